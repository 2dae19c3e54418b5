-- One row per load and day that is being settled.
create or replace temp table settling as
select *
from ranked_days
where day in (from stale_days)
