-- One row per day of each segment in `thin_suspects`: its stores' days so far times their products,
-- over its records of sales.
with arrivals as (
    select
        segment,
        store,
        min(day) as day
    from placed_records
    semi join thin_suspects using (segment)
    where place >= 0
    group by segment, store, place
),

ranges as (
    select
        thin_suspects.*,
        count(arrivals.day) as newcomers
    from thin_suspects
    left join arrivals using (segment, store, day)
    group by all
),

by_store as (
    select
        *,
        sum(newcomers) over (partition by segment, store order by day)
        * coalesce(greatest(least(day, last_day) - first_day + 1, 0), 0) as product_days
    from ranges
),

steps as (
    select
        *,
        product_days - lag(product_days, 1, 0) over (partition by segment, store order by day)
            as more_days
    from by_store
)

select
    segment,
    sum(sum(more_days)) over so_far
    / greatest(sum(sum(sales)) over so_far, $few_sales) as days_a_sale
from steps
group by segment, day
window so_far as (partition by segment order by day)
order by segment, day
