-- One row per spelling of an amount with its kind, as it was understood, with any fault.
create or replace temp table receipt_amounts as
with understood as (
    select
        amount,
        kind,
        case
            when getvariable('has_units') then 'sales'
            when getvariable('has_on_hand') then 'stock'
            else 'movements'
        end as part,
        as_amount(amount) as number,
        kind_of(kind) as stated_kind,
        if(getvariable('has_on_hand'), as_flag(amount), null) as flag
    from receipt_texts
    where topic = 'amount'
)

select
    amount,
    kind,
    part::receipt_part as part,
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
        when stated_kind = 'in' and part = 'sales' then abs(number)
        when stated_kind = 'out' then -abs(number)
        when stated_kind = 'either' and part = 'sales' then -number
        else coalesce(number, flag::integer)
    end as row_amount,
    case
        when number is null and is_ambiguous_number(amount)
            then fault('has a number that could be read in two ways', amount)
        when (number is null and flag is null) or abs(number) > 1e15
            then fault('has a quantity that is not a number up to 10^15', amount)
    end as fault
from understood
