-- One row per segment and product that some record offers, before any period is left out.
insert into shelf_offers by name
select
    segment,
    fitted_as as product,
    last_day
from shelf_products
where last_day is not null
