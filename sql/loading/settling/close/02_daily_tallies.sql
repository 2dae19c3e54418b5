-- One row per day, segment and tally that is kept for every layout.
insert into daily_tallies
select
    day,
    segment,
    if(len(bought) > 1, 'several_purchases', 'empty_visits') as tally,
    sum(visits) as amount
from settled_visits
where visits > 0 and (len(bought) > 1 or assortment_id = assortment_id_of([]::varchar[]))
group by all
union all
select
    day,
    segment,
    'weightless_visits' as tally,
    sum(visits) as amount
from settled_visits
where weight = 0
group by all
union all
select
    day,
    segment,
    'corrections' as tally,
    sum(corrections) as amount
from settled_repeats
where corrections > 0 and day in (from stale_days)
group by all
