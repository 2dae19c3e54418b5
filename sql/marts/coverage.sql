-- One row per segment and assortment that was seen, or that the design needs.
with seen as (
    select
        segment,
        offered,
        sum(visits)::bigint as visits
    from counts
    group by all
)

select
    coalesce(seen.segment, design.segment) as segment,
    coalesce(seen.offered, design.offered) as offered,
    coalesce(seen.visits, 0) as visits,
    design.segment is not null as is_required,
    coalesce(seen.visits, 0) >= $min_visits as is_met
from seen
full join design on seen.segment = design.segment and seen.offered = design.offered
