-- One row per span of days that lack stock or sales, with the stores that have just that span. A
-- span ends at a day of its store that has both. The latest come first.
with days as (
    select distinct
        store,
        day,
        tally
    from shelf_tallies
    where
        day between $first_day and $last_day
        and tally in (
            'periods_without_stock', 'periods_inferred', 'periods_without_sales', 'stock_records'
        )
),

numbered as (
    select
        *,
        dense_rank() over (partition by store order by day)
        - row_number() over (partition by store, tally order by day) as span
    from days
),

spans as (
    select
        tally,
        store,
        min(day) as first_day,
        max(day) as last_day
    from numbered
    where tally <> 'stock_records'
    group by tally, store, span
)

select
    tally,
    first_day,
    last_day,
    list(store order by store) as stores
from spans
group by all
order by last_day desc, first_day asc
