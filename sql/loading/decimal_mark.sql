-- One row per load whose amounts prove its decimal mark: 0.250 or 3.42 shows what 1.250 is.
with marked as (
    select distinct
        load_id,
        if(has_mark(units), units, null) as units,
        if(has_mark(in_stock), in_stock, null) as in_stock,
        if(has_mark(on_hand), on_hand, null) as on_hand,
        if(has_mark(quantity), quantity, null) as quantity,
        price
    from (select * from source_cells limit $rows) as head  -- noqa: AM09
),

cells as (
    select
        load_id,
        unnest([units, in_stock, on_hand, quantity, price]) as cell
    from marked
),

marks as (
    select
        load_id,
        if(contains(cell, '.'), '.', ',') as mark
    from cells
    where if(has_mark(cell), regexp_full_match(cell, '-?(0[.,]\d+|\d+[.,](\d\d?|\d{4,}))'), false)
)

select
    load_id,
    min(mark) as mark
from marks
group by load_id
having min(mark) = max(mark)
