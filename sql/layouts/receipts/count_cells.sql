-- One row per store, period and product that was counted, with its stock as that period ended.
-- A count within an hour is carried to the hour's end. One on the hour, or one that the hour's later
-- sales exceed, is carried back to the end of the hour before. A bare date stays one.
insert into shelf_cells by name
with timed as (
    select
        *,
        date_trunc('hour', happened_at) as clock_hour
    from receipt_counts
),

in_counted_hours as materialized (
    select * from kept_rows($share, $shares)
    where date_trunc('hour', happened_at) in (select timed.clock_hour from timed)
),

nearby as (
    select
        timed.store,
        timed.product,
        timed.happened_at,
        if(lines.kind = 'movement', lines.amount, -lines.amount) as change,
        -- Tills that keep only the hour stamp each sale with its start.
        lines.happened_at > timed.happened_at
        or (lines.happened_at = timed.clock_hour and timed.happened_at = timed.clock_hour
            and lines.kind <> 'movement') as is_later
    from in_counted_hours as lines
    inner join timed
        on
            lines.store = timed.store
            and lines.product = timed.product
            and date_trunc('hour', lines.happened_at) = timed.clock_hour
    where
        lines.kind in ('sale', 'other', 'movement')
        and timed.counted.kind = 'count'
        and timed.happened_at > timed.day
),

changes as (
    select
        store,
        product,
        happened_at,
        sum(if(is_later, change, 0)) as later,
        sum(if(is_later, 0, change)) as earlier
    from nearby
    group by all
),

carried as (
    select
        timed.*,
        counted.amount + coalesce(later, 0) as at_end,
        counted.amount - coalesce(earlier, 0) as at_start,
        clock_hour > day and at_start >= least(counted.amount, 0)
        and (happened_at = clock_hour or at_end < least(counted.amount, 0)) as goes_back,
        if(happened_at = day, day::varchar, (clock_hour - to_hours(goes_back::integer))::varchar)
            as period
    from timed
    left join changes using (store, product, happened_at)
)

select
    'receipts' as layout,
    day,
    store,
    period,
    product,
    unnest(arg_max(
        struct_pack(
            segment := counted.segment,
            on_hand := if(goes_back, at_start, at_end).round(6),
            is_quantity := counted.kind = 'count',
            is_rejected := counted.kind = 'rejected'
        ),
        (counted.kind <> 'rejected', happened_at)
    ))
from carried
group by day, store, period, product
