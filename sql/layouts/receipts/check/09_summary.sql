-- One row per load, day, segment and part, with the rejected rows apart.
-- when: getvariable('has_faults')
-- mode: streaming
create or replace temp table staged_summary as
select
    load_id,
    day,
    segment,
    part,
    true as is_keyed,
    fault is not null as is_rejected,
    count(*) as row_count
from staged_rows
group by all
