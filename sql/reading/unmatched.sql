-- One row per store and per product of which there are only sales or only stock.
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
)

select
    noun,
    id,
    has_sales
from sides
where (has_sales and not has_stock) or (holds_stock and not has_sales)
