-- One row per segment, store, period and product. Stock and sales are settled apart, as they may
-- come in separate files. The batches of one file make one version.
insert into shelf_cells by name
with batches as (
    select * from shelf_share($share, $shares)
    where batch is not null
    qualify row_number() over (
        partition by load_id, day, segment, store, period, product, batch
        order by (
            not is_rejected, is_counted(on_hand), recency, is_in_stock, on_hand, units, price,
            promoted, covariates::varchar
        ) desc
    ) = 1
),

versions as (
    select * from shelf_share($share, $shares)
    where batch is null
    union all by name
    select
        load_id,
        day,
        segment,
        store,
        period,
        product,
        bool_or(is_in_stock) as is_in_stock,
        total_stock(on_hand) as on_hand,
        round(coalesce(sum(units) filter (units > 0), sum(units)), 9) as units,
        round(coalesce(weighted_avg(price, if(units > 0, units, null)), max(price)), 9) as price,
        bool_or(promoted) as promoted,
        max(covariates) as covariates,
        bool_or(is_rejected) as is_rejected,
        max(recency) as recency
    from batches
    group by all
),

winners as (
    select
        day,
        segment,
        store,
        period,
        product,
        max((
            not is_rejected, is_counted(on_hand), recency, is_in_stock, on_hand is not null, on_hand
        )) filter (is_in_stock is not null) as stock,
        arg_max(units, (not is_rejected, recency, units)) as sold,
        arg_max(price, (recency, units is not null, units, price)) as highest_price,
        arg_max(price, (recency, units is not null, units, -price)) as lowest_price,
        arg_max(promoted, (recency, promoted)) as is_promoted,
        arg_max(covariates, (recency, covariates::varchar)) as latest_covariates,
        coalesce(bool_and(is_rejected) filter (is_in_stock is not null), false)
        or coalesce(bool_and(is_rejected) filter (units is not null), false) as is_spoilt
    from versions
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
    coalesce(stock[6], stock[4]::double) as on_hand,
    stock[5] as is_quantity,
    if(lowest_price < highest_price, 'infinity'::double, highest_price) as price,
    is_promoted as promoted,
    latest_covariates as covariates,
    is_spoilt as is_rejected
from winners
