-- One row per segment in the window with counts that were pooled from stores' sales and stock.
select distinct segment
from pooled_segments
semi join live_days using (load_id, day)
where day between getvariable('first_day') and getvariable('last_day')
order by segment
