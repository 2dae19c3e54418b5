-- One row per day of each segment that may have over `$thin_days` days a sale: its stores' days so
-- far times their products, over its records of sales, or over `$few_sales` if they are fewer.
-- 24 records of stock count as one of sales, so that a log with a row for each cell is not thin.
with days as materialized (
    select
        segment,
        store,
        day,
        sum(sales + stock_rows / 24) as sales,
        min(day) filter (where sum(sales) > 0) over (partition by segment, store) as first_day,
        max(day) filter (where sum(sales) > 0) over (partition by segment, store) as last_day
    from shelf_periods
    where day <> no_day()
    group by segment, store, day
),

widths as (
    select
        segment,
        max(place) + 1 as width
    from shelf_products
    group by all
),

suspects as (
    select segment
    from days
    inner join widths using (segment)
    group by segment
    having
        max(width) * count(distinct store) * (max(last_day) - min(first_day) + 1)
        > $thin_days * greatest(sum(sales), $few_sales)
),

arrivals as (
    select
        segment,
        store,
        min(day) as day
    from placed_records
    semi join suspects using (segment)
    where place >= 0
    group by segment, store, place
),

ranges as (
    select
        days.segment,
        days.store,
        days.day,
        days.sales,
        days.first_day,
        days.last_day,
        count(arrivals.day) as newcomers
    from days
    semi join suspects using (segment)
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
