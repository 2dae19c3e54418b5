-- Turns the settled visits of every layout into `daily_choices` and `daily_tallies`.
insert into daily_choices
with outcomes as (
    select
        day,
        segment,
        assortment_id,
        has_footfall,
        visits,
        unnest(if(len(bought) = 0, ['__none__'], bought)) as outcome
    from settled_visits
    where visits > 0 and assortment_id <> assortment_id_of([]::varchar[])
)

select
    day,
    segment,
    assortment_id,
    outcome,
    has_footfall,
    sum(visits) as visits
from outcomes
group by all
order by day;

insert into daily_tallies
select
    day,
    segment,
    if(len(bought) > 1, 'several_purchases', 'empty_visits') as tally,
    sum(visits) as amount
from settled_visits
where visits > 0 and (len(bought) > 1 or assortment_id = assortment_id_of([]::varchar[]))
group by all;

insert into daily_tallies
select
    day,
    segment,
    'corrections' as tally,
    sum(corrections) as amount
from settled_repeats
where corrections > 0 and day in (select stale_days.day from stale_days)
group by all;
