-- One row per day and segment of such a file, with its rejected rows apart.
create or replace temp table staged_summary as
select
    day,
    segment,
    true as is_keyed,
    is_rejected,
    sum(row_count)::bigint as row_count
from staged_totals
group by all
