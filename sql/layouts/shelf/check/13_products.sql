-- One row per load, segment and product.
create or replace temp view staged_products as
select distinct
    load_id,
    segment,
    product
from staged_totals
where product is not null
