-- One row per store and period: its units in all segments, and any footfall of the whole store.
select
    key,
    sum(sold::decimal(28, 6))::double as units,
    max(footfall) filter (segment is null) as footfall,
    bool_or(has_products) as has_products
from numbered_periods
group by key
order by key
