-- One row per store, period and segment with footfall. With no segment, it is the whole store's.
create or replace temp table shelf_footfalls as
select
    day,
    segment,
    store,
    period,
    arg_max(footfall, (recency, footfall)) as footfall,
    min(footfall) < max(footfall) as is_disputed
from shelf_share($share, $shares)
where footfall is not null
group by day, segment, store, period
