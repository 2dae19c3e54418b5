-- One row per day and store that a file of receipts speaks for: every store in it, on every day
-- that it spans.
insert into shelf_cover by name
select distinct
    'receipts' as layout,
    settling.day,
    stores.store
from settling
inner join (
    select distinct
        load_id,
        store
    from receipt_spans
    where part = 'sales'
) as stores using (load_id)
