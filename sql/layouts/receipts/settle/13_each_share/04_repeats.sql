-- One row per load, day and segment. Each content of a receipt but the first is a correction.
insert into settled_repeats
with rivals as (
    select
        *,
        load_id > min(load_id) over (partition by day, store, part, receipt, contents_hash)
        or (is_cut and is_dropped) as is_duplicate
    from receipt_versions
    where is_rival and not is_rejected
),

ordered as (
    select
        *,
        min(load_id) filter (not is_duplicate) over (partition by day, store, part, receipt)
            as first_load_id
    from rivals
)

select
    load_id,
    day,
    segment,
    coalesce(sum(row_count) filter (is_duplicate), 0) as duplicates,
    count(*) filter (not is_duplicate and load_id > first_load_id) as corrections
from ordered
group by all
