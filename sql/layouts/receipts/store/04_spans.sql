-- One row per load, day and store of the files just stored.
insert into receipt_spans by name
select
    load_id,
    day,
    store,
    part,
    min(happened_at) as first_at,
    max(happened_at) as last_at,
    count(receipt_id) > 0 as has_ids
from receipt_rows
where load_id in (select staged_summary.load_id from staged_summary)
group by all
