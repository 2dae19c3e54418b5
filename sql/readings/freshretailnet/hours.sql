-- FreshRetailNet's days, each with a list of hours.
-- Known by: hours_sale, hours_stock_status
-- Needs: dt, product_id
select
    filename,
    line,
    coalesce("store_id", 'all') as store,
    "third_category_id" as segment,
    "product_id" as product,
    "activity_flag" as promoted,
    with_clock("dt", unnest(range(24)) || ':00') as period,
    unnest(regexp_extract_all("hours_sale", '[-+.\deE]+')) as units,
    unnest(regexp_extract_all("hours_stock_status", '\d+')) as out_of_stock
from file
