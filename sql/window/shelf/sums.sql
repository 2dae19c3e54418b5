-- One row per store, and one per product, with what all its records hold. `left_out` says why it is
-- none: a total sells what all the others do, and a charge has no stock that can run out.
create or replace temp table shelf_sums as
with sums as (
    select
        if(grouping(store) = 0, 'store', 'product') as noun,
        coalesce(store, product) as id,
        coalesce(sum(units) filter (units > 0), 0) as sold,
        count(units) > 0 as has_sales,
        count(on_hand) + count(moved) > 0 as has_stock,
        sum(sold) over (partition by noun) as all_sold,
        count(*) over (partition by noun) as ids,
        bool_or(on_hand > 0 and isfinite(on_hand) or moved > 0) is true as holds_stock,
        bool_or(isfinite(on_hand) and (is_quantity or on_hand <= 0) or moved <> 0) is true
            as is_tracked,
        bool_or(isfinite(on_hand) and is_quantity and on_hand not in (0, 1)) is true as has_amounts
    from shelf_records
    where product is not null
    group by grouping sets ((store), (product))
),

charges as (
    select product from product_names
    where is_charge and load_id in (select live_days.load_id from live_days)
)

select
    *,
    case
        when is_total(id) and sold not between 1e-9 and 0.45 * all_sold and ids > 1
            then 'totals'
        when noun = 'product' and not is_tracked and (names_a_charge(id) or id in (from charges))
            then 'charges'
    end as left_out
from sums
