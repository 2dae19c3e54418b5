-- One row per segment whose visits in the window have weights, customers or several days.
create or replace temp table sampled_segments as
select
    segment,
    $by_day and min(day) < max(day) as has_days,
    bool_or(weight <> visits or squares <> visits) is true as has_weights,
    count(weight) < count(*) as lacks_weights,
    count(customer) > 0 as has_customers
from window_choices
where is_used and assortment_id is not null
group by all
having has_days or has_weights or has_customers
