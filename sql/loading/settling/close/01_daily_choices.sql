-- One row per day, segment, assortment, outcome and customer of the settled visits. Those with
-- weights stand apart from those without.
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
    where
        visits > 0
        and weight is distinct from 0
        and assortment_id <> assortment_id_of([]::varchar[])
)

select
    day,
    segment,
    assortment_id,
    outcome,
    has_footfall,
    customer,
    sum(outcomes.visits) as visits,
    fsum(outcomes.visits * own_weight) as weight,
    fsum(outcomes.visits * own_weight * own_weight) as squares
from outcomes
group by day, segment, assortment_id, outcome, has_footfall, customer, own_weight is null
order by day
