-- One row per store and per product, with its share of the units that sold on these days.
select
    if(grouping(store) = 0, 'store', 'product') as noun,
    coalesce(store, product) as id,
    sum(units) / sum(sum(units)) over (partition by noun) as share
from shelf_records
where units > 0 and product is not null and day between $first_day and $last_day
group by grouping sets ((store), (product))
