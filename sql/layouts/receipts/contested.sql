-- One row per row in those spans. `receipt` is what is kept or dropped whole, and `item` is what
-- two copies of it have in common.
create or replace temp table contested_rows as
select
    lines.*,
    spans.has_ids and lines.receipt_id is not null as is_keyed,
    if(is_keyed, lines.receipt_id, concat(lines.happened_at, ' ', lines.product)) as receipt,
    if(lines.part = 'sales', lines.product, lines.amount::varchar) as item,
    lines.happened_at = spans.first_at as is_first
from receipts_share($share, $shares) as lines
inner join contested_spans as spans using (load_id, day, store, part)
