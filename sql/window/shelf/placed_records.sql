-- One row per settled record, under the segment that it is fitted in. `place` is -1 for no product.
create or replace temp view placed_records as
select
    shelf_records.* replace (coalesce(shelf_products.segment, shelf_records.segment) as segment),
    coalesce(shelf_products.place, -1) as place
from shelf_records
left join shelf_products
    on
        shelf_records.segment = shelf_products.given_segment
        and shelf_records.product = shelf_products.product
