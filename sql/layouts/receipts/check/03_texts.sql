-- One row per distinct text of each `topic`, so that a spelling is read once however many lines
-- have it. The rows about days also count the lines.
create or replace temp table receipt_texts as
with amounts as (
    select
        *,
        problem is not null or day is null or day = no_day() as is_faulty
    from receipt_cells
)

select
    case
        when grouping(day) = 0 then 'day'
        when grouping(store) = 0 then 'store'
        when grouping(product) = 0 then 'product'
        else 'amount'
    end as topic,
    load_id,
    day,
    is_faulty,
    store,
    segment,
    product,
    price,
    promoted,
    part,
    amount,
    kind,
    count(*) as row_count
from amounts
group by grouping sets (
    (load_id, day, segment, part, is_faulty), (store), (segment, product, price, promoted),
    (part, amount, kind)
)
