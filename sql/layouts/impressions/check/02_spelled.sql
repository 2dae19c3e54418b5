-- One row per row of the file, with what only the row itself can tell of its faults.
create or replace temp view spelled_rows as
select
    *,
    as_visit_id(visit_id) is not null as is_keyed,
    case
        when not getvariable('has_weight') or as_weight(weight) is not null then null
        when not is_blank(weight) then weight
    end as bad_weight
from source_rows
