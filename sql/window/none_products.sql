-- One row per segment and product that seems to stand for buying nothing: it is named so, is always
-- on offer, and no visit of its segment is recorded as buying nothing.
with named as (
    select
        segment,
        outcome as product
    from window_choices
    where assortment_id is not null
    group by segment, outcome
    qualify not bool_or(outcome = '__none__') over (partition by segment)
)

select named.product
from named
inner join window_assortments on named.segment = window_assortments.segment
where means_no_purchase(named.product) or names_no_purchase(named.product)
group by named.segment, named.product
having bool_and(list_contains(window_assortments.offered, named.product))
order by named.product
