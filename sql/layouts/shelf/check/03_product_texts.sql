-- One row per spelling of a product, price and promotion, with any fault. A price that cannot be
-- read is 0, which is told and not used.
create or replace temp table product_texts as
with texts as (
    select distinct
        product,
        price,
        promoted
    from shelf_texts
    where kind = 'product'
)

select
    *,
    as_product(product) as product_name,
    coalesce(as_price(price), if(is_blank(price), null, 0)) as unit_price,
    -- Anything written that is not a no, such as a campaign's name, is a promotion.
    if(
        getvariable('has_promoted'), coalesce(as_flag(promoted), not is_blank(promoted)), null
    ) as is_promoted,
    fault(if(getvariable('has_product'), product_reason(product_name), null), product) as fault
from texts
