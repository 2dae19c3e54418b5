-- One row per load, segment and product.
create or replace temp view staged_products as
with offers as (
    select distinct
        load_id,
        segment,
        assortment_id
    from staged_days
    where not is_rejected
)

select distinct
    offers.load_id,
    offers.segment,
    unnest(staged_lists.products) as product
from offers
inner join staged_lists on offers.assortment_id = staged_lists.assortment_id
