-- One row per store, product and minute at which a period begins, for one share of each.
-- Only stock that is a quantity is given.
with stores as (
    select distinct named_store(id) as store from shelf_sums
    where noun = 'store' and has_amounts and hash(named_store(id)) % $store_shares::ubigint = 0
),

placed as (
    select * from shelf_products
    where hash(fitted_as) % $product_shares::ubigint = 0
)

select
    store,
    placed.segment,
    placed.fitted_as as product,
    epoch(try_cast(left(period, 19) as timestamp))::bigint // 60 as begins,
    bool_or(length(period) = 10 and on_hand is not null) as is_dated,
    coalesce(sum(units) filter (units > 0), 0) as sold,
    coalesce(sum(moved), 0) as moved,
    sum(on_hand) filter (is_quantity and isfinite(on_hand)) as on_hand,
    max(price) filter (isfinite(price)) as price
from shelf_records as records
inner join placed on records.segment = placed.given_segment and records.product = placed.product
semi join stores using (store)
where day between $first_day and $last_day
group by all
