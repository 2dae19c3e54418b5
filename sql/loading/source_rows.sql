-- One row per row of the file being loaded, with its business day: null if that cannot be read.
create or replace temp view source_rows as
select
    *,
    visit_id is not null as has_id,
    case
        when local_time between timestamp '1900-01-02' and timestamp '2200-01-01'
            then local_time::date
        when not getvariable('has_times') then coalesce(folder_day, no_day())
        when is_blank(time_cell) then folder_day
    end as day
from source_cells
