-- One row per row of the file being loaded, with its business day: null if that cannot be read.
create or replace temp view source_rows as
select
    *,
    visit_id is not null as has_id,
    business_day(local_time, time_cell, folder_day) as day
from source_cells
