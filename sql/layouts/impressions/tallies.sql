-- One row per day, segment and tally.
insert into daily_tallies
select
    day,
    segment,
    if(is_rejected, 'incomplete_visits', 'returns') as tally,
    sum(if(is_rejected, visits, returned * visits)) as amount
from impression_visits
where is_rejected or returned > 0
group by all
