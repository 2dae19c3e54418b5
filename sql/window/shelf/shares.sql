-- One row per share and segment, with the numbers of its periods.
select
    share,
    segment,
    min(number) as first_number,
    max(number) as last_number
from numbered_periods
where share is not null
group by all
order by first_number
