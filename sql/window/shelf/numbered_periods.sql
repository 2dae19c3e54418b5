-- One row per segment, store and period, numbered in that order. Stores are dealt into shares of
-- about `$cells` periods times products, which are worked on one at a time.
create or replace temp table numbered_periods as
with keyed as (
    select
        shelf_periods.*,
        shelf_stores.store_key + shelf_times.time_key as key
    from shelf_periods
    inner join shelf_stores using (store)
    inner join shelf_times using (day, period)
),

segments as (
    select
        segment,
        max(place) + 1 as products
    from shelf_products
    group by all
),

-- A store gets a row for each usual period, though it may have a record for few.
times as (
    select
        segment,
        least(count(distinct row(day, period)), 24 * count(distinct day)) as usual_periods
    from shelf_periods
    group by all
),

sizes as (
    select
        segment,
        store,
        products * greatest(count(*), usual_periods) as cells
    from shelf_periods
    inner join segments using (segment)
    inner join times using (segment)
    group by segment, store, products, usual_periods
),

shares as (
    select
        segment,
        store,
        ((sum(cells) over (order by segment, store) - cells) // $cells)::integer as share
    from sizes
)

select
    keyed.*,
    shares.share,
    row_number() over (order by keyed.segment, keyed.key, keyed.period) as number
from keyed
left join shares using (segment, store)
order by number
