-- One row per spelling of an amount with its kind, as it was understood, with any fault.
create or replace temp table receipt_amounts as
with understood as (
    select
        amount,
        kind,
        part,
        if(part = 'stock', as_stock(amount), as_amount(amount)) as number,
        kind_of(kind) as stated_kind,
        if(part = 'stock', as_flag(amount), null) as flag
    from receipt_texts
    where topic = 'amount'
)

select
    amount,
    kind,
    part,
    case
        when part = 'stock' then if(number is null, 'flag', 'count')
        when stated_kind = 'void' then 'void'
        when part = 'movements' then if(stated_kind = 'sale', 'void', 'movement')
        when stated_kind in ('in', 'out', 'either') then 'movement'
        when stated_kind = 'return' or number < 0 then 'return'
        else coalesce(stated_kind, 'sale')
    end::receipt_kind as row_kind,
    -- A till counts what leaves the shelf, and a stock ledger what reaches it.
    case
        when part = 'stock' then coalesce(number, flag::integer)
        when stated_kind = 'in' and part = 'sales' then abs(number)
        when stated_kind = 'out' then -abs(number)
        when stated_kind = 'either' and part = 'sales' then -number
        else number
    end as row_amount,
    case
        when number is null and is_ambiguous_number(amount)
            then fault('has a number that could be read in two ways', amount)
        when (number is null and flag is null) or (abs(number) > 1e15 and isfinite(number))
            then fault('has a quantity that is not a number up to 10^15', amount)
    end as fault
from understood
