-- One row per load, day and segment. Each version of a key but the first is a correction.
insert into settled_repeats
with good as not materialized (
    select
        *,
        1 as row_count
    from shelf_share($share, $shares)
    where not is_rejected
),

versions as materialized (
    select
        day,
        segment,
        store,
        period,
        product,
        is_in_stock is null as lacks_stock,
        units is null as lacks_units,
        min(load_id) as load_id
    from good
    group by day, segment, store, period, product, is_in_stock, units, footfall
),

corrected as (
    select
        day,
        segment,
        load_id,
        1 as corrections
    from versions
    union all
    select
        day,
        segment,
        min(load_id) as load_id,
        -1 as corrections
    from versions
    group by day, segment, store, period, product, lacks_stock, lacks_units
)

select * from repeats_of(good, versions, corrected)
