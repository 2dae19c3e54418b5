-- One row per store, and one per product, with what all its records hold. `left_out` says why it is
-- none: a total sells what all the others do, and a charge has no stock that can run out.
create or replace temp table shelf_sums as
with sums as (
    select
        if(grouping(store) = 0, 'store', 'product') as noun,
        coalesce(store, product) as id,
        sum(sold) as sold,
        sum(sum(sold)) over (partition by noun) as all_sold,
        count(*) over (partition by noun) as ids,
        bool_or(has_sales) as has_sales,
        bool_or(has_stock) as has_stock,
        bool_or(has_counts) as has_counts,
        bool_or(holds_stock) as holds_stock,
        bool_or(is_tracked) is true as is_tracked,
        bool_or(has_amounts) is true as has_amounts
    from shelf_pairs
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
        when noun = 'product' and not is_tracked and names_a_charge(id) then 'charges'
        when noun = 'product' and not has_stock and id in (from charges) then 'charges'
    end as left_out
from sums
