-- One row per load, with how many products, stores and times it gives totals or counts for, and
-- for how many of them it gives several that differ.
with figures as (
    select
        load_id,
        hash(day, segment, store, period, product, batch) as key_hash,
        hash(units, on_hand) as figure
    from shelf_rows
    where not is_rejected and load_id in (select unnest($load_ids))
    union all
    select
        load_id,
        hash(segment, store, happened_at, product, batch) as key_hash,
        hash(amount) as figure
    from receipt_rows
    where part = 'stock' and kind <> 'rejected' and load_id in (select unnest($load_ids))
),

by_key as (
    select
        load_id,
        min(figure) <> max(figure) as differs
    from figures
    group by load_id, key_hash
)

select
    load_id,
    count(*) as key_count,
    count(*) filter (differs) as conflicts
from by_key
group by load_id
order by load_id
