-- One row per store and day of each segment that may have over `$thin_days` days a sale, going by
-- its whole range. 24 records of stock count as one of sales, so that a log with a row for each
-- cell is not thin, and a segment counts as having `$few_sales` at least.
create or replace temp table thin_suspects as
with days as (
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
)

select days.*
from days
inner join widths using (segment)
qualify
    sum(if(day = first_day, width * (last_day - first_day + 1), 0)) over (partition by segment)
    > $thin_days * greatest(sum(sales) over (partition by segment), $few_sales)
