-- One row per store, period and product with a rejected line or movement that no other file has
-- made good, or with values in the user's own columns.
insert into shelf_cells by name
select
    'receipts' as layout,
    lines.day,
    lines.segment,
    lines.store,
    periods.period,
    lines.product,
    bool_or(lines.kind = 'rejected') as is_rejected,
    max(lines.covariates) as covariates
from kept_rows($share, $shares) as lines
inner join receipt_periods as periods
    on
        lines.store = periods.store
        and lines.part = periods.part
        and date_trunc('hour', lines.happened_at) = periods.clock_hour
where lines.kind = 'rejected' or lines.covariates is not null
group by all
