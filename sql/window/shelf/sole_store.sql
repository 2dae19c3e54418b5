-- One row, if some rows name no store and can be about only one: the only other that trades, or
-- for sales the only one that holds stock. Two that each have sales and stock are two stores.
with named as (
    select
        *,
        count(*) over () as stores
    from shelf_sums
    where noun = 'store' and id <> 'all' and left_out is null
)

select max(named.id) as store
from named
inner join shelf_sums as unnamed on unnamed.noun = 'store' and unnamed.id = 'all'
where named.stores = 1 or named.holds_stock or (named.has_sales and unnamed.has_stock)
having
    count(*) = 1
    and not bool_or(named.has_sales and named.has_stock and unnamed.has_sales and unnamed.has_stock)
