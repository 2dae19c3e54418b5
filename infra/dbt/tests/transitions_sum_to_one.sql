-- One row per segment and product whose demand is not all accounted for.
select
    segment,
    from_product
from {{ source('choicechain', 'current_transitions') }}
group by segment, from_product
having abs(sum(probability) - 1) > 1e-6
