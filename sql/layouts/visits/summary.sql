-- One row per day and segment of the file, with its keyed and its rejected rows apart.
create or replace temp table staged_summary as
select
    day,
    segment,
    is_keyed,
    is_rejected,
    sum(row_count)::bigint as row_count
from staged_days
group by all
