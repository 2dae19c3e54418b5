-- One row per load, day and segment. Each amount of one count but the first is a correction.
insert into settled_repeats
with repeated as (
    select * from receipt_counts
    where is_repeated
),

good as materialized (
    select
        *,
        1 as row_count
    from receipts_share($share, $shares)
    semi join repeated using (store, product, happened_at)
    where part = 'stock' and kind <> 'rejected'
),

versions as materialized (
    select
        day,
        store,
        product,
        happened_at,
        batch,
        min(segment) as segment,
        min(load_id) as load_id
    from good
    group by day, store, product, happened_at, batch, amount
),

corrected as (
    select
        *,
        1 as corrections
    from versions
    qualify
        row_number() over (partition by store, product, happened_at, batch order by load_id) > 1
        or load_id > min(load_id) over (partition by store, product, happened_at)
)

select * from repeats_of(good, versions, corrected)
