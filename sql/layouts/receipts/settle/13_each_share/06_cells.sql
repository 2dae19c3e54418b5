-- One row per store, period and product that sold. A return takes nothing from the sales.
insert into shelf_cells by name
with hours as (
    select
        store,
        date_trunc('hour', happened_at) as clock_hour,
        segment,
        product,
        sum(amount) as units,
        sum(amount * price) as takings,
        sum(amount * sign(price)) as priced_units,
        bool_or(promoted) as promoted
    from kept_rows($share, $shares)
    where kind in ('sale'::receipt_kind, 'other'::receipt_kind)
    group by all
)

select
    'receipts' as layout,
    hours.clock_hour::date as day,
    hours.segment,
    hours.store,
    receipt_periods.period,
    hours.product,
    hours.units,
    round(hours.takings / nullif(hours.priced_units, 0), 6) as price,
    hours.promoted
from hours
inner join receipt_periods using (store, clock_hour)
where receipt_periods.part = 'sales'
