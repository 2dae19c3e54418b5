-- One row per store and per product of which there are only sales or only stock, with the share of
-- the units of these days that it sold.
with sides as (
    select
        'store' as noun,
        named_store(id) as id,
        bool_or(sold > 0) as has_sales,
        bool_or(has_stock) as has_stock,
        bool_or(holds_stock) as holds_stock
    from shelf_sums
    where noun = 'store' and left_out is null
    group by all
    union all
    select
        'product' as noun,
        coalesce(new_ids.new_id, id) as id,
        bool_or(sold > 0) as has_sales,
        bool_or(has_stock) as has_stock,
        bool_or(holds_stock) as holds_stock
    from shelf_sums
    left join new_ids on shelf_sums.id = new_ids.product
    where noun = 'product' and left_out is null
    group by all
),

sales as (
    select
        if(grouping(store) = 0, 'store', 'product') as noun,
        coalesce(store, product) as id,
        sum(units) / sum(sum(units)) over (partition by noun) as share
    from shelf_records
    where units > 0 and day between $first_day and $last_day
    group by grouping sets ((store), (product))
)

select
    noun,
    id,
    has_sales,
    coalesce(sales.share, 0) as share
from sides
left join sales using (noun, id)
where (has_sales and not has_stock) or (holds_stock and not has_sales)
order by share desc, id asc
