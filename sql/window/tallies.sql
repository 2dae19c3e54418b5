-- One row per kind of thing in the window that was left out or settled by a rule.
select
    tally,
    sum(amount) as amount
from daily_tallies
where day between $first_day and $last_day
group by all
union all
select
    if(outcome = '__none__', 'no_purchase_dropped', 'units_without_footfall') as tally,
    sum(visits) as amount
from window_choices
where not is_used
group by all
