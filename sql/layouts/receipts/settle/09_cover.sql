-- One row per day and store that a file's sales speak for: every store among them, on every day
-- that they span.
insert into shelf_cover by name
with stores as (
    select
        load_id,
        store,
        min(min(day)) over (partition by load_id) as first_day,
        max(max(day)) over (partition by load_id) as last_day
    from receipt_spans
    where part = 'sales'
    group by load_id, store
)

select distinct
    'receipts' as layout,
    settling.day,
    stores.store
from settling
inner join stores using (load_id)
where settling.day between stores.first_day and stores.last_day
