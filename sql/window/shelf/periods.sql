-- One row per segment, store and period with a record. With no segment, it is the whole store's.
create or replace temp table shelf_periods as
select
    segment,
    store,
    day,
    period,
    coalesce(sum(units) filter (units > 0), 0) as sold,
    -sum(units) filter (units < 0) as returned,
    max(footfall) as footfall,
    max(other_trade) as other_trade,
    count(product) > 0 as has_products,
    count(units) > 0 as has_sales,
    count(on_hand) > 0 as has_stock,
    count(moved) > 0 as has_moves,
    count(price) > 0 as has_price,
    count(promoted) > 0 as has_promoted,
    bool_or(on_hand is not null and units is null) as has_own_stock_rows,
    coalesce(bool_or(is_rejected), false) as is_rejected,
    bool_or(layout = 'receipts') as is_receipts
from placed_records
group by all
