-- One row per visit with a weight or a customer. The latest export that gives a weight decides. If
-- its rows differ the weight is 0, which leaves the visit out.
create or replace temp table visit_weights as
with versions as (
    select
        day,
        segment,
        visit_id,
        load_id,
        max(updated_at) as updated_at,
        max(precedence) as precedence,
        max(weight) > 0 as is_given,
        if(min(nullif(weight, 0)) < max(weight), 0, max(weight)) as weight,
        max(customer) as customer
    from shown
    where shown.weight is not null or shown.customer is not null
    group by day, segment, visit_id, load_id
)

select
    day,
    segment,
    visit_id,
    max(customer) as customer,
    arg_max(weight, (
        is_given, coalesce(updated_at, '-infinity'),
        precedence, weight
    )) as weight
from versions
group by all
