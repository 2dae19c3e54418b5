-- One row per load, day and segment. Each version of a key but the first is a correction.
insert into settled_repeats
with good as not materialized (
    select
        *,
        coalesce(line_count, 1) as row_count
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
        batch,
        is_in_stock is null as lacks_stock,
        units is null as lacks_units,
        min(load_id) as load_id,
        arg_min(row_count, load_id) as row_count
    from good
    group by
        day, segment, store, period, product, batch,
        is_in_stock, on_hand, units, footfall, price, promoted
),

-- A version that adds up several lines is the first with the content of each.
firsts as (
    select
        load_id,
        day,
        segment,
        unnest(range(row_count)) as line_number
    from versions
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
    group by day, segment, store, period, product, batch, lacks_stock, lacks_units
    -- Files are not added up, so a batch that the first lacks corrects it.
    qualify min(versions.load_id) = min(min(versions.load_id)) over (
        partition by day, segment, store, period, product, lacks_stock, lacks_units
    )
)

select * from repeats_of(good, firsts, corrected)
