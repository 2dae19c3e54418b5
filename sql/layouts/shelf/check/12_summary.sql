-- One row per load, day and segment, with the rejected rows apart.
create or replace temp table staged_summary as
select
    load_id,
    day,
    segment,
    true as is_keyed,
    is_rejected,
    sum(row_count)::bigint as row_count
from staged_totals
group by all
