-- One row per day: the periods that have footfall and nothing else.
insert into daily_tallies
with counted as (
    select
        day,
        store,
        period
    from shelf_share($share, $shares)
    group by all
    having count(product) = 0 and max(footfall) > 0
)

select
    day,
    null as segment,
    'periods_without_stock' as tally,
    count(*) as amount
from counted
group by all
