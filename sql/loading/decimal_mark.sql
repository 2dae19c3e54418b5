-- One row, if the file's first amounts prove its decimal mark: 0.250 or 3.42 shows what 1.250 is.
with cells as (
    select unnest([units, in_stock, on_hand, quantity, price]) as cell
    from (select * from source_cells limit 2048) as head
),

marks as (
    select regexp_extract(cell, '[.,]') as mark
    from cells
    where regexp_full_match(cell, '-?(0[.,]\d+|\d+[.,](\d\d?|\d{4,}))')
)

select min(mark) as mark
from marks
having min(mark) = max(mark)
