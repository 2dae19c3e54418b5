-- One row per row in those spans. `receipt` is what is kept or dropped whole, and `item` is what
-- two copies of it have in common.
create or replace temp table contested_rows as
select
    kept.*,
    spans.has_ids and kept.receipt_id is not null as is_keyed,
    if(is_keyed, kept.receipt_id, concat(kept.happened_at, ' ', kept.product)) as receipt,
    if(kept.part = 'sales', kept.product, kept.amount::varchar) as item,
    kept.happened_at = spans.first_at as is_first
from receipts_share($share, $shares) as kept
inner join contested_spans as spans using (load_id, day, store, part)
