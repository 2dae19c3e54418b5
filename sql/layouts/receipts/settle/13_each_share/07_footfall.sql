-- One row per store and period whose receipts have ids, with the number that bought something.
insert into shelf_cells by name
with hours as (
    select
        store,
        date_trunc('hour', happened_at) as clock_hour,
        count(distinct hash(receipt_id)) as receipts
    from kept_rows($share, $shares)
    where
        kind in ('sale'::receipt_kind, 'other'::receipt_kind)
        and amount > 0
        and receipt_id is not null
    group by all
)

select
    'receipts' as layout,
    hours.clock_hour::date as day,
    hours.store,
    receipt_periods.period,
    hours.receipts as footfall
from hours
inner join receipt_periods using (store, clock_hour)
where receipt_periods.part = 'sales'
