-- One row per store and per product of which there are only sales or only stock. In a log that has
-- counts, movements alone are no stock.
with named as (
    select
        noun,
        if(noun = 'store', named_store(id), coalesce(new_ids.new_id, id)) as id,
        sold,
        holds_stock,
        if(bool_or(has_counts) over (), has_counts, has_stock) as has_stock
    from shelf_sums
    left join new_ids on shelf_sums.id = new_ids.product
    where left_out is null
)

select
    noun,
    id,
    sum(sold) > 0 as has_sales
from named
group by noun, id
having if(has_sales, not bool_or(has_stock), bool_or(holds_stock))
