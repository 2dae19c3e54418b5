-- One row per store, period and product that was counted, with its stock as that period ended.
-- A count within an hour is carried to the hour's end. One on the hour, or one that its
-- later sales exceed, is carried back to the end of the hour before. A bare date stays one.
insert into shelf_cells by name
with timed as (
    select
        * exclude (counted),
        unnest(counted), -- noqa: AL03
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
        if(kept.kind = 'movement', kept.amount, -kept.amount) as gain,
        -- Tills that keep only the hour stamp each sale with its start.
        kept.happened_at > timed.happened_at
        or (
            kept.happened_at = timed.clock_hour and timed.happened_at = timed.clock_hour
            and kept.kind <> 'movement'
        ) as is_later
    from in_counted_hours as kept
    inner join timed
        on
            kept.store = timed.store
            and kept.product = timed.product
            and date_trunc('hour', kept.happened_at) = timed.clock_hour
    where
        kept.kind in ('sale', 'other', 'movement')
        and timed.kind = 'count'
        and timed.happened_at > timed.day
),

changes as (
    select
        store,
        product,
        happened_at,
        sum(if(is_later, gain, 0)) as later,
        sum(if(is_later, 0, gain)) as earlier
    from nearby
    group by all
),

carried as (
    select
        timed.*,
        amount + coalesce(later, 0) as at_end,
        amount - coalesce(earlier, 0) as at_start,
        clock_hour > day and at_start >= least(amount, 0)
        and (happened_at = clock_hour or at_end < least(amount, 0)) as goes_back,
        if(happened_at = day, day::varchar, (clock_hour - to_hours(goes_back::integer))::varchar)
            as period
    from timed
    left join changes using (store, product, happened_at)
)

select
    'receipts' as layout,
    day,
    segment,
    store,
    period,
    product,
    round(if(goes_back, at_start, at_end), 6) as on_hand,
    kind = 'count' as is_quantity,
    kind = 'rejected' as is_rejected
from carried
qualify
    row_number() over (
        partition by store, period, product
        order by is_rejected asc, is_counted(amount) desc, happened_at desc
    ) = 1
