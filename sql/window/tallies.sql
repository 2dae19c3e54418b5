-- One row per kind of thing in the window that was left out or settled by a rule.
select
    tally,
    ceil(sum(amount) - 1e-6)::hugeint as amount
from (
    select * from daily_tallies
    union all by name
    select * from shelf_tallies
) as tallies
where day between $first_day and $last_day
group by all
union all
select
    if(outcome = '__none__', 'no_purchase_dropped', 'units_without_footfall') as tally,
    sum(visits) as amount
from window_choices
where not is_used
group by all
