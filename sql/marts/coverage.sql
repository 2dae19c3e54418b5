-- One row per segment and assortment that was seen, or that the design needs.
with seen as (
    select
        segment,
        offered,
        sum(visits)::bigint as visits
    from counts
    group by all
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
