-- One row per segment and assortment that was seen, or that the design needs.
with totals as (
    select
        place,
        least(sum(visits), 9223372036854775807)::bigint as visits
    from outcomes
    group by all
),

seen as (
    select
        assortments.segment,
        assortments.offered,
        totals.visits
    from assortments
    inner join totals on assortments.place = totals.place
),

joined as (
    select
        coalesce(seen.segment, design.segment) as segment,
        coalesce(seen.offered, design.offered) as offered,
        coalesce(seen.visits, 0) as visits,
        design.segment is not null as is_required
    from seen
    full join design on seen.segment = design.segment and seen.offered = design.offered
)

select
    segment,
    offered,
    visits,
    is_required,
    visits >= $min_visits as is_met
from joined
