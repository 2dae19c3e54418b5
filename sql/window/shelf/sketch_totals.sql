-- One row per day of the stores' records and outcome that it may have, before any period is left
-- out. With `$after`, only the days after it, which say where the rest of the log lies.
insert into shelf_totals by name
with days as (
    select
        day,
        min(segment) as segment
    from shelf_cover
    where coalesce(day > $after::date, true)
    group by all
)

select
    day,
    coalesce(segment, 'all') as segment,
    unnest(['', '__none__']) as outcome,
    1 as visits
from days
