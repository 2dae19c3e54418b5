-- One row per spelling of stock and units, with any fault. What sold was there in any case.
create or replace temp table amount_texts as
with texts as (
    select distinct
        in_stock,
        out_of_stock,
        units
    from shelf_texts
    where kind = 'amounts'
),

understood as (
    select
        *,
        if(getvariable('has_in_stock'), as_stock(in_stock), null) as on_hand,
        case
            when getvariable('has_in_stock')
                then coalesce(on_hand > 0 and is_counted(on_hand), as_flag(in_stock))
            when getvariable('has_out_of_stock')
                then coalesce(not as_flag(out_of_stock), if(is_empty(out_of_stock), true, null))
        end as flag,
        coalesce(as_amount(units), if(is_empty(units), 0, null)) as amount
    from texts
)

select
    in_stock,
    out_of_stock,
    units,
    on_hand,
    if(has_stock(), coalesce(flag, true), null) as is_in_stock,
    if(getvariable('has_units'), amount, null) as unit_count,
    case
        when amount is null and is_ambiguous_number(units)
            then fault('has a number that could be read in two ways', units)
        when amount is null or abs(amount) > 1e15
            then fault('has a count of units that is not a number up to 10^15', units)
        when getvariable('has_in_stock') and flag is null and amount <= 0
            then fault('has a value for in_stock that is neither a flag nor a quantity', in_stock)
        when has_stock() and flag is null and amount <= 0
            then fault('has a value for out_of_stock that is neither yes nor no', out_of_stock)
    end as fault
from understood
