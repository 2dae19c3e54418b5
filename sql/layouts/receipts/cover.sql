-- One row per day and store that a file of receipts speaks for: every store in it, on every day
-- that it spans.
insert into shelf_cover by name
with stores as (
    select distinct
        load_id,
        store
    from receipt_spans
    where part = 'sales'
)

select distinct
    'receipts' as layout,
    settling.day,
    stores.store
from settling
inner join stores using (load_id)
