-- One row per segment and product of the file.
create or replace temp view staged_products as
with offers as (
    select distinct
        segment,
        assortment_id
    from staged_days
    where not is_rejected
)

select distinct
    offers.segment,
    unnest(staged_lists.products) as product
from offers
inner join staged_lists on offers.assortment_id = staged_lists.assortment_id
