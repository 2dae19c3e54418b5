-- One row per segment that the window has visits for, and tally of its stores' records.
select
    segment,
    tally,
    sum(amount) as amount
from shelf_tallies
where day >= $first_day and segment in (select window_choices.segment from window_choices)
group by all
order by all
