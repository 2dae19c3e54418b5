-- One row per segment, store and period with a record. With no segment, it is the whole store's.
create or replace temp table shelf_periods as
select
    segment,
    store,
    day,
    period,
    coalesce(sum(units) filter (units > 0), 0) as sold,
    -sum(units) filter (units < 0) as returned,
    count(*) filter (units > 0) as sales,
    count(on_hand) as stock_rows,
    max(footfall) as footfall,
    max(other_trade) as other_trade,
    count(product) > 0 as has_products,
    count(units) > 0 as has_sales,
    count(on_hand) > 0 as has_stock,
    count(*) filter (not isnan(on_hand)) > 0 as has_counts,
    count(moved) > 0 as has_moves,
    count(price) > 0 as has_price,
    count(promoted) > 0 as has_promoted,
    count(*) filter (isfinite(on_hand) and units is null) > 0 as has_own_stock_rows,
    coalesce(bool_or(is_rejected), false) as is_rejected,
    bool_or(layout = 'receipts') as is_receipts
from placed_records
group by all
