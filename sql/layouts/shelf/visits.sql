-- One row per day, segment, assortment and outcome. The footfall beyond the units bought nothing.
insert into settled_visits
with outcomes as (
    select
        day,
        segment,
        assortment_id,
        footfall is not null as has_footfall,
        unnest(
            list_append(sales, struct_pack(product := null, units := greatest(footfall - units, 0)))
        ) as outcome
    from shelf_periods
    where left_out is null
)

select
    day,
    segment,
    assortment_id,
    if(outcome.product is null, [], [outcome.product]) as bought,
    has_footfall,
    sum(outcome.units) as visits
from outcomes
group by all
