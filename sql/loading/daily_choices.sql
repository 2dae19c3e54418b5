-- One row per day, segment, assortment and outcome of the settled visits.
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
order by day
