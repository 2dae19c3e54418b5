-- One row: how many records these days have, and about how many pairs of a store and a product.
select
    count(*) as row_count,
    approx_count_distinct(hash(store, product)) as pairs
from shelf_records
where day between $first_day and $last_day
