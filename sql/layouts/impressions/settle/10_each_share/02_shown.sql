-- One row per visit, product and load. A row soon after the last one of the day before, with the
-- same id, belongs to that day's visit. Of a product's rows the last updated counts, then a sale.
create or replace temp table shown as
with evenings as (
    select
        segment,
        visit_id,
        day + 1 as day,
        max(visited_at) + to_seconds($visit_gap_hours * 3600) as open_until
    from impressions_share as nearby
    group by segment, visit_id, nearby.day
    having open_until::date > nearby.day
),

dated as (
    select
        nearby.* exclude (day),
        if(nearby.visited_at <= evenings.open_until, nearby.day - 1, nearby.day) as day
    from impressions_share as nearby
    left join evenings using (day, segment, visit_id)
)

select
    day,
    segment,
    visit_id,
    product,
    load_id,
    arg_max(is_available, (coalesce(updated_at, '-infinity'), is_available)) as is_available,
    arg_max(is_purchased, (coalesce(updated_at, '-infinity'), is_purchased)) as is_purchased,
    bool_or(is_return) as is_return,
    bool_or(is_rejected) as is_rejected,
    max(updated_at) as updated_at,
    max(precedence) as precedence,
    arg_max(weight, (weight > 0, coalesce(updated_at, '-infinity'), weight)) as weight,
    max(customer) as customer,
    count(*) filter (not is_rejected) as row_count
from dated
where day in (from stale_days)
group by all
