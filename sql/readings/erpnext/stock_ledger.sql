-- ERPNext's stock ledger.
-- Known by: Voucher Type, In Qty, Out Qty, Balance Qty
-- Needs: Date, Item|Item Code
-- A row is a sale or a movement, with the balance after it. A reconciliation only sets that.
with changes as (
    select
        *,
        as_amount("Balance Qty") - lag(as_amount("Balance Qty"))
            over (partition by filename, "Item|Item Code", "Warehouse" order by line) as step,
        coalesce(as_amount("In Qty"), 0) - coalesce(abs(as_amount("Out Qty")), 0) as booked,
        lag(booked) over (partition by filename, "Item|Item Code", "Warehouse" order by line)
            as booked_above
    from file
),

-- The balances show whether the newest entry was sorted to the top.
ordered as (
    select
        *,
        if(
            count_if(step = -booked_above) over (partition by filename)
            > count_if(step = booked) over (partition by filename),
            -line,
            line
        ) as place
    from changes
),

entries as (
    select
        *,
        "Item|Item Code" as product,
        coalesce(as_name("Warehouse"), 'all') as store,
        "Item Group" as segment,
        regexp_matches("Out Qty", '[1-9]') is true as is_out,
        "Voucher Type" in ('Sales Invoice', 'POS Invoice', 'Delivery Note') and is_out as is_sale,
        as_amount("Balance Qty") - lag(as_amount("Balance Qty"))
            over (partition by filename, "Item|Item Code", "Warehouse" order by place) as rise
    from ordered
    where trim("Item|Item Code", '''') is distinct from 'Opening'
)

select
    filename,
    line,
    store,
    segment,
    product,
    "Date" as sold_at,
    "Voucher #|Voucher No" as receipt_id,
    unsigned("Out Qty") as units
from entries
where is_sale
union all by name
select
    filename,
    line,
    store,
    segment,
    product,
    "Date" as moved_at,
    case
        when "Voucher Type" = 'Stock Reconciliation' and rise is not null then as_text(rise)
        when is_out then negated(unsigned("Out Qty"))
        else "In Qty"
    end as quantity
from entries
where is_sale is not true and quantity is not null
union all by name
select
    filename,
    line,
    store,
    segment,
    product,
    -- A count on the hour would be taken to come before the sales that are stamped with that hour.
    regexp_replace("Date", ':00:00$', ':00:01') as counted_at,
    "Balance Qty" as on_hand
from entries
qualify place = max(place) over (partition by filename, store, product, "Date")
