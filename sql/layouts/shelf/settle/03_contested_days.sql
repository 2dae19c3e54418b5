-- One row per day being settled on which a key repeats, or a period has several footfalls. Keys
-- that only share a hash cost time, and change nothing.
create or replace temp table contested_days as
with live as not materialized (
    select shelf_rows.* from shelf_rows
    semi join settling using (load_id, day)
)

select day
from live
where getvariable('may_repeat')
group by hash(day, segment, store, period, product), day
having count(units) > 1 or count(is_in_stock) > 1 or count(*) filter (product is null) > 1
union
select day
from live
where footfall is not null
group by day, segment, store, period
having min(footfall) < max(footfall)
