-- One row per segment, store, period and product. Stock and sales are settled apart, as they may
-- come in separate files.
insert into shelf_cells by name
with winners as (
    select
        day,
        segment,
        store,
        period,
        product,
        max((not is_rejected, recency, is_in_stock, on_hand is not null, on_hand)) filter (
            is_in_stock is not null
        ) as stock,
        arg_max(units, (not is_rejected, recency, units)) as sold,
        arg_max(price, (recency, units is not null, units, price)) as highest_price,
        arg_max(price, (recency, units is not null, units, -price)) as lowest_price,
        arg_max(promoted, (recency, promoted)) as is_promoted,
        arg_max(covariates, (recency, covariates::varchar)) as latest_covariates,
        coalesce(bool_and(is_rejected) filter (is_in_stock is not null), false)
        or coalesce(bool_and(is_rejected) filter (units is not null), false) as is_spoilt
    from shelf_share($share, $shares)
    where product is not null or is_rejected or units is not null or covariates is not null
    group by day, segment, store, period, product
)

select
    'shelf' as layout,
    day,
    segment,
    store,
    period,
    product,
    sold as units,
    coalesce(stock[5], stock[3]::double) as on_hand,
    stock[4] as is_quantity,
    if(lowest_price < highest_price, 'infinity'::double, highest_price) as price,
    is_promoted as promoted,
    latest_covariates as covariates,
    is_spoilt as is_rejected
from winners
