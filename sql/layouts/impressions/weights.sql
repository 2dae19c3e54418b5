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
        max(weight) > 0 as is_given,
        if(min(nullif(weight, 0)) < max(weight), 0, max(weight)) as weight,
        max(customer) as customer
    from shown
    where shown.weight is not null or shown.customer is not null
    group by day, segment, visit_id, load_id
)

select
    versions.day,
    versions.segment,
    versions.visit_id,
    max(versions.customer) as customer,
    arg_max(versions.weight, (
        versions.is_given, coalesce(versions.updated_at, '-infinity'),
        coalesce(ledger.export_day, no_day()), versions.weight
    )) as weight
from versions
inner join ledger on versions.load_id = ledger.load_id
group by all
