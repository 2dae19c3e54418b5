-- One row per load: the units in its rejected rows, and their share. A row with no product may be
-- a sum of the others.
with bad_lines as (
    select distinct
        load_id,
        line,
        true as is_rejected
    from staged_rejects
),

amounts as (
    select
        load_id,
        units,
        is_rejected,
        count(*) as row_count
    from source_cells
    left join bad_lines using (load_id, line)
    where product is not null
    group by all
),

sums as (
    select
        *,
        row_count * abs(as_amount(units)) as unit_count
    from amounts
    where unit_count <= 1e15
)

select
    load_id,
    coalesce(sum(unit_count) filter (is_rejected), 0) as rejected,
    coalesce(rejected / nullif(sum(unit_count), 0), 0) as share
from sums
group by all
