-- One row per segment and product that is fitted, with the columns of its ids.
select
    segment,
    fitted_as as product,
    min(place) as first_column,
    count(distinct place) as ids
from shelf_products
group by all
order by segment, fitted_as
