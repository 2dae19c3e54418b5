-- One row per segment, store and period: its stock is its assortment, and its units are purchases.
-- Stock and sales are settled apart, as they may come in separate files.
create or replace temp table shelf_sales as
with products as (
    select
        day,
        segment,
        store,
        period,
        product,
        arg_max(is_in_stock, (not is_rejected, recency, is_in_stock)) as is_in_stock,
        arg_max(units, (not is_rejected, recency, units)) as units,
        coalesce(bool_and(is_rejected) filter (is_in_stock is not null), false)
        or coalesce(bool_and(is_rejected) filter (units is not null), false) as is_rejected
    from shelf_share($share, $shares)
    where product is not null or is_rejected
    group by day, segment, store, period, product
)

select
    day,
    segment,
    store,
    period,
    list_sort(coalesce(list(product) filter (is_in_stock or units > 0), [])) as products,
    list(struct_pack(product, units)) filter (units > 0) as sales,
    coalesce(sum(units) filter (units > 0), 0) as units,
    coalesce(-sum(units) filter (units < 0), 0) as returned,
    count(*) filter (units > 0 and not is_in_stock) as sold_out_of_stock,
    bool_or(is_rejected) as is_rejected,
    count(is_in_stock) > 0 as has_stock
from products
group by day, segment, store, period
