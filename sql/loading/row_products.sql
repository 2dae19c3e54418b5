-- One row per segment and product of such a file.
create or replace temp view staged_products as
select distinct
    segment,
    product
from staged_totals
where product is not null
