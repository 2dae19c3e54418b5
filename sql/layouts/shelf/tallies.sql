-- One row per day, segment and tally.
insert into daily_tallies
with tallies as (
    select
        day,
        segment,
        unnest([
            (left_out, 1),
            ('empty_visits', if(left_out = 'empty_periods', footfall, 0)),
            ('returns', returned),
            ('sold_out_of_stock', sold_out_of_stock),
            ('units_above_footfall', if(left_out is null, units - footfall, 0)),
            ('disputed_footfall', is_footfall_disputed::integer)
        ]::struct(tally varchar, amount hugeint)[]) as found
    from shelf_periods
)

select
    day,
    segment,
    found.tally,
    sum(found.amount) as amount
from tallies
where found.tally is not null and found.amount > 0
group by all
