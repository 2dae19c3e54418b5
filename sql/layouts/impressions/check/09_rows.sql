-- One row per row of the file, with any fault. It is read only if some row has one.
create or replace temp view staged_rows as
select
    load_id,
    line,
    day,
    segment_name as segment,
    as_visit_id(understood.visit_id) as visit_id,
    item_name as product,
    local_time as visited_at,
    coalesce(
        understood.fault, if(day is null, fault(time_reason(time_cell), time_cell), null)
    ) as fault
from understood_impressions(spelled_rows) as understood
