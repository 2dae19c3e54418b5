-- One row per store, period and segment with footfall. With no segment, it is the whole store's.
insert into shelf_cells by name
select
    'shelf' as layout,
    day,
    segment,
    store,
    period,
    arg_max(footfall, (recency, footfall)) as footfall
from shelf_share($share, $shares)
where footfall is not null
group by day, segment, store, period
