-- One row per file whose several sales for one key are not shown to be totals, written twice or
-- corrected. `agreement` is the share of pairs of rows under one key that have equal units, and
-- `chance_agreement` that of any two rows. A lone total is a key's only row, with units not 1.
-- A row that gives the stock too, or when it last changed, is a total unless the user says.
-- when: $has_units and may_have_lines($repeated_rows)
-- mode: streaming
insert into files_of_lines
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
),

evidence as (
    select
        load_id,
        chance_agreement,
        share_of_ones,
        sum(equal_pairs) / sum(key_rows * (key_rows - 1)) as agreement,
        sum(key_rows - 1) as extra_rows,
        max(key_rows) as most_rows,
        count(*) filter (key_rows > 1) as repeated_keys,
        count(*) filter (is_mixed) as mixed_keys,
        count(*) filter (key_rows > 1 and has_one) as repeated_ones,
        count(*) filter (key_rows = 1 and not has_one) as lone_totals
    from by_key
    inner join chances using (load_id)
    group by load_id, chance_agreement, share_of_ones
    having max(key_rows) > 1
),

verdicts as (
    select
        load_id,
        -- Where one shopper often takes several, two shoppers often take one each.
        10 * repeated_keys <= lone_totals as is_rare,
        1 - agreement <= (1 - chance_agreement) / 5
        and pow(chance_agreement, extra_rows) < 1e-3 as are_copies,
        mixed_keys = 0 and repeated_ones = 0 as is_pasted,
        -- A total is seldom corrected twice, and a line is mostly for one unit.
        (most_rows >= 3)::integer + (share_of_ones >= 0.5)::integer + (mixed_keys >= 3)::integer
            as signs_of_lines
    from evidence
)

select
    load_id,
    $repeated_rows = 'auto' and signs_of_lines < 2 as is_unclear
from verdicts
where $repeated_rows = 'sales' or not (is_rare or are_copies or is_pasted)
