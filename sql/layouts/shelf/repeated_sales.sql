-- One row per file in which a key has several sales, with what may tell lines of a
-- till from totals that were written twice or corrected.
with versions as materialized (
    select
        load_id,
        hash(day, segment, store, period, product, batch) as key_hash,
        units,
        count(*) as row_count
    from staged_rows
    where fault is null and units > 0
    group by all
),

by_key as (
    select
        load_id,
        sum(row_count) as key_rows,
        sum(row_count * (row_count - 1)) as equal_pairs,
        count(*) > 1 as is_mixed,
        bool_or(units = 1) as has_one
    from versions
    group by load_id, key_hash
),

by_amount as (
    select
        load_id,
        units,
        sum(row_count) / sum(sum(row_count)) over (partition by load_id) as frequency
    from versions
    group by load_id, units
),

chances as (
    select
        load_id,
        sum(frequency * frequency) as chance_agreement,
        coalesce(sum(frequency) filter (units = 1), 0) as share_of_ones
    from by_amount
    group by load_id
)

select
    load_id,
    chance_agreement,
    share_of_ones,
    sum(equal_pairs) / sum(key_rows * (key_rows - 1)) as agreement,
    sum(key_rows - 1)::bigint as extra_rows,
    max(key_rows)::bigint as most_rows,
    count(*) filter (key_rows > 1) as repeated_keys,
    count(*) filter (is_mixed) as mixed_keys,
    count(*) filter (key_rows > 1 and has_one) as repeated_ones,
    count(*) filter (key_rows = 1 and not has_one) as lone_totals
from by_key
inner join chances using (load_id)
group by load_id, chance_agreement, share_of_ones
having max(key_rows) > 1
order by load_id
