-- One row per store, day, hour and part of the log, with its period. Where all of a day's times are
-- midnight, they are dates.
create or replace temp table receipt_periods as
with days as (
    select
        day,
        store,
        part,
        max(last_at) > day as has_clock
    from receipt_spans
    semi join settling using (load_id, day)
    group by day, store, part
),

hours as (
    select
        *,
        day + to_hours(unnest(range(if(has_clock, 24, 1)))) as clock_hour
    from days
)

select
    store,
    part,
    clock_hour,
    if(has_clock, clock_hour::varchar, day::varchar) as period
from hours
