-- One row per new load, store and part in which exports may have been pasted together. A slot of
-- time whose lines all come k times has sums that k divides: cheap to see, and rare by chance.
create or replace temp table suspect_stores as
with lines as (
    select
        load_id,
        store,
        part,
        epoch_ms(happened_at) // unexamined_loads.slot_ms as slot,
        hash(happened_at, product, amount) as line_hash
    from receipt_rows
    inner join unexamined_loads using (load_id)
    where part <> 'stock'::receipt_part and kind <> 'rejected'::receipt_kind
),

slots as materialized (
    select
        load_id,
        store,
        part,
        slot,
        if(bit_xor(line_hash) = 0, count(*), 0) as paired_lines,
        gcd(
            gcd(count(*), sum((line_hash >> 44)::integer)::bigint),
            gcd(
                sum((line_hash & 65535)::integer)::bigint,
                sum(((line_hash >> 20) & 65535)::integer)::bigint
            )
        ) > 1 as is_multiple
    from lines
    group by load_id, store, part, slot
),

-- Few stores have enough such slots in all, and only theirs need be put in order.
candidates as (
    select
        load_id,
        store,
        part
    from slots
    where is_multiple
    group by all
    having sum(paired_lines) >= 6 or count(*) >= 7
),

runs as (
    select
        *,
        count(*) filter (not is_multiple) over (partition by load_id, store, part order by slot)
            as run
    from slots
    semi join candidates using (load_id, store, part)
),

long_runs as (
    select
        load_id,
        store,
        part
    from runs
    where is_multiple
    group by load_id, store, part, run
    having sum(paired_lines) >= 6 or count(*) >= 7
)

select distinct * from long_runs
