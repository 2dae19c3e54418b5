-- One row per store, period, product and thing that is not a sale: stock that came in, stock that
-- was removed, a rejected row that no other file has made good, or the user's own columns.
insert into shelf_cells by name
with others as (
    select
        kept.* exclude (covariates),
        periods.period,
        if(kept.kind = 'movement', kept.amount, null) as moved,
        if(kept.kind in ('sale', 'other'), kept.covariates, null) as covariates
    from kept_rows($share, $shares) as kept
    inner join receipt_periods as periods
        on
            kept.store = periods.store
            and kept.part = periods.part
            and date_trunc('hour', kept.happened_at) = periods.clock_hour
    where
        kept.kind in ('movement'::receipt_kind, 'rejected'::receipt_kind)
        or kept.covariates is not null
)

select
    'receipts' as layout,
    day,
    segment,
    store,
    period,
    product,
    sum(moved) as moved,
    bool_or(kind = 'rejected') as is_rejected,
    max(covariates) as covariates
from others
group by day, segment, store, period, product, sign(moved)
