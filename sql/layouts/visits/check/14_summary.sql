-- One row per load, day and segment, with the keyed and the rejected rows apart.
create or replace temp table staged_summary as
select
    load_id,
    day,
    segment,
    is_keyed,
    is_rejected,
    sum(row_count)::bigint as row_count
from staged_days
group by all
