-- One row: the first and last day with visits, and whether any visit has no date.
select
    min(day) filter (day <> no_day()) as first_day,
    max(day) filter (day <> no_day()) as last_day,
    coalesce(bool_or(day = no_day()), false) as has_undated
from (
    select day from daily_choices
    union all
    select day from shelf_totals
) as visited
