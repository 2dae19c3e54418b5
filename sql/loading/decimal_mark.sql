-- One row per load whose amounts prove its decimal mark: 0.250 or 3.42 shows what 1.250 is.
with cells as (
    select
        load_id,
        unnest([units, in_stock, on_hand, quantity, price]) as cell
    from (select * from source_cells limit $rows) as head  -- noqa: AM09
),

marks as (
    select
        load_id,
        if(contains(cell, '.'), '.', ',') as mark
    from cells
    where if(
        contains(cell, '.') or contains(cell, ','),
        regexp_full_match(cell, '-?(0[.,]\d+|\d+[.,](\d\d?|\d{4,}))'), false
    )
)

select
    load_id,
    min(mark) as mark
from marks
group by load_id
having min(mark) = max(mark)
