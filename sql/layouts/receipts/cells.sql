-- One row per store, period and product that sold, came in or was removed. A return takes nothing
-- from the sales.
insert into shelf_cells by name
with hours as (
    select
        store,
        part,
        date_trunc('hour', happened_at) as clock_hour,
        segment,
        product,
        kind = 'movement' as is_moved,
        amount < 0 as is_removed,
        sum(amount) as total,
        sum(amount * price) / nullif(sum(amount * sign(price)), 0) as mean_price,
        bool_or(promoted) as promoted
    from kept_rows($share, $shares)
    where kind in ('sale', 'other', 'movement')
    group by all
)

select
    'receipts' as layout,
    hours.clock_hour::date as day,
    hours.segment,
    hours.store,
    receipt_periods.period,
    hours.product,
    if(hours.is_moved, null, hours.total) as units,
    if(hours.is_moved, hours.total, null) as moved,
    if(hours.is_moved, null, hours.mean_price.round(6)) as price,
    if(hours.is_moved, null, hours.promoted) as promoted
from hours
inner join receipt_periods using (store, part, clock_hour)
