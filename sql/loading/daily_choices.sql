-- One row per day, segment, assortment, outcome and customer of the settled visits.
insert into daily_choices by name
with outcomes as (
    select
        day,
        segment,
        assortment_id,
        has_footfall,
        visits,
        weight as own_weight,
        customer,
        unnest(if(len(bought) = 0, ['__none__'], bought)) as outcome
    from settled_visits
    where visits > 0 and weight is distinct from 0 and assortment_id <> assortment_id_of([]::varchar[])
)

select
    day,
    segment,
    assortment_id,
    outcome,
    has_footfall,
    customer,
    sum(outcomes.visits) as visits,
    if(count(own_weight) > 0, fsum(outcomes.visits * coalesce(own_weight, 1)), null) as weight,
    if(count(own_weight) > 0, fsum(outcomes.visits * coalesce(own_weight, 1) ** 2), null) as squares
from outcomes
group by all
order by day
