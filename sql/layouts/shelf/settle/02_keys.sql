-- One row per stored row of the days being settled: a hash of its key, and what it says under it.
-- when: getvariable('shares') = 1
select
    hash(day, segment, store, period, product) as key_hash,
    units is not null as has_sales,
    is_in_stock is not null as has_stock,
    product is null as is_about_period
from shelf_rows
semi join settling using (load_id, day)
