-- One row per stored row of those stores, with what makes two of them one line of one receipt.
-- Lines with no id make a receipt by their time, and with only a date each is one.
-- when: exists (from suspect_stores)
create or replace temp view suspect_lines as
select
    receipt_rows.rowid as row_id,
    hash(load_id, store, part) as till,
    day,
    happened_at,
    amount,
    receipt_id is null and happened_at = day as has_no_order,
    coalesce(receipt_id, if(has_no_order, product, happened_at::varchar)) as receipt,
    hash(happened_at, product, batch, kind, amount, price) as line_hash
from receipt_rows
semi join suspect_stores using (load_id, store, part)
where kind <> 'rejected'
