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
union all
select
    day,
    segment,
    'none_rows' as tally,
    sum(visits) as amount
from impression_visits
where has_none_row and not is_rejected
group by all
