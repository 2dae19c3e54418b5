-- One row per load, day and segment, with the rejected rows apart.
create or replace temp table staged_summary as
select
    load_id,
    day,
    segment,
    true as is_keyed,
    fault is not null as is_rejected,
    count(*) as row_count
from staged_rows
group by all
