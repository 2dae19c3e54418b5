-- One row per visit whose loads disagree about a product, or overlap with a purchase each. One load
-- then wins; otherwise they are parts of the visit, and are joined. If the winner names only some
-- of another's products, it is a patch, and the other products stay.
create or replace temp table corrected_visits as
with products as (
    select
        day,
        segment,
        visit_id,
        count(*) > 1 as is_shared,
        min((is_available, is_purchased)) <> max((is_available, is_purchased)) as is_disputed,
        bool_or(is_purchased) as is_purchased
    from rival_impressions
    group by day, segment, visit_id, product
),

visits as (
    select
        day,
        segment,
        visit_id,
        bool_or(is_shared) as is_shared,
        bool_or(is_disputed) as is_disputed,
        count(*) as products,
        count(*) filter (is_purchased) as purchases
    from products
    group by all
),

versions as (
    select
        day,
        segment,
        visit_id,
        load_id,
        digest,
        max(updated_at) as updated_at,
        max(precedence) as precedence,
        count(*) as products,
        count(*) filter (is_purchased) as purchases
    from rival_impressions
    group by all
)

select
    day,
    segment,
    visit_id,
    max(versions.load_id) as last_load_id,
    max(versions.products) = max(visits.products) as is_patch,
    first(
        versions.load_id order by
            versions.updated_at desc nulls last, versions.precedence desc,
            versions.purchases desc, versions.digest asc
    ) as load_id
from versions
inner join visits using (day, segment, visit_id)
group by day, segment, visit_id, visits.is_disputed, visits.is_shared, visits.purchases
having visits.is_disputed or (visits.is_shared and visits.purchases > max(versions.purchases))
