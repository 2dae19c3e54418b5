-- One row per day, segment and tally.
insert into daily_tallies
with live as not materialized (
    select shelf_rows.* from shelf_rows
    semi join settling using (load_id, day)
),

disputed as (
    select
        day,
        segment
    from live
    semi join contested_days using (day)
    group by day, segment, store, period
    having min(footfall) < max(footfall)
),

summed as (
    select
        day,
        segment,
        max(line_count) as line_count
    from live
    where line_count > 1 and product is not null
    group by day, segment, store, period, product
)

select
    day,
    segment,
    'disputed_footfall' as tally,
    count(*) as amount
from disputed
group by all
union all
select
    day,
    segment,
    'summed_lines' as tally,
    sum(line_count) as amount
from summed
group by all
