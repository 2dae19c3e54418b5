-- One row per store, segment and product, with what all its records hold.
create or replace temp table shelf_pairs as
select
    store,
    segment,
    product,
    coalesce(sum(units) filter (units > 0), 0) as sold,
    count(units) > 0 as has_sales,
    count(on_hand) + count(moved) > 0 as has_stock,
    count(on_hand) > 0 as has_counts,
    bool_and(layout = 'receipts') as is_receipts,
    min(day) filter (units > 0) as first_day,
    max(day) filter (units > 0 or nullif(on_hand, 'nan') > 0 or moved > 0) as last_day,
    max(greatest(if(isfinite(on_hand), on_hand, 0), moved)) > 0 as holds_stock,
    bool_or(isfinite(on_hand) or moved <> 0) as is_tracked,
    bool_or(isfinite(on_hand) and on_hand <> 0 and on_hand <> 1) as has_amounts
from shelf_records
where product is not null
group by all
