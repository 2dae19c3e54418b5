-- One row per load, day and segment of files with no fault, which need not be read again for it.
-- when: not getvariable('has_faults')
create or replace temp table staged_summary as
select
    load_id,
    day,
    coalesce(as_name(segment), 'all') as segment,
    part,
    true as is_keyed,
    false as is_rejected,
    sum(row_count)::bigint as row_count
from receipt_texts
where topic = 'day'
group by all
