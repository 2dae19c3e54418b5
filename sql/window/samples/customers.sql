-- One row per segment, customer and outcome. Beyond `$most` customers, they are dealt at random
-- into that many groups, which are as independent as the customers are.
with customers as (
    select
        segment,
        customer,
        row_number() over (partition by segment order by customer) % $most as unit
    from window_choices
    where is_used and customer is not null
    group by segment, customer
)

select
    choices.segment,
    customers.unit,
    sampled_outcomes.row_place,
    fsum(coalesce(choices.weight, choices.visits)) as weight
from window_choices as choices
inner join customers using (segment, customer)
inner join sampled_outcomes using (segment, assortment_id, outcome)
where choices.is_used
group by all
