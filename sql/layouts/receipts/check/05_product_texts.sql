-- One row per spelling of a product with its segment, price and promotion, with any fault.
create or replace temp table receipt_products as
select
    segment,
    product,
    price,
    promoted,
    coalesce(as_name(segment), 'all') as segment_name,
    as_product(product) as product_name,
    nullif(greatest(as_price(price), 0), 0) as unit_price,
    if(
        getvariable('has_promoted'), coalesce(as_flag(promoted), not is_blank(promoted)), null
    ) as is_promoted,
    case
        when is_bad_id(segment_name) then fault(id_reason(segment_name, 'segment'), segment)
        else fault(product_reason(product_name), product)
    end as fault
from receipt_texts
where topic = 'product'
