-- One row per row of a file of receipts, counts or movements, as it was understood, with any fault.
create or replace temp view staged_rows as
with named as (
    select
        *,
        case
            when getvariable('has_units') then 'sales'
            when getvariable('has_on_hand') then 'stock'
            else 'movements'
        end as part,
        coalesce(units, on_hand, quantity) as amount_cell
    from source_rows
),

understood as (
    select
        *,
        if(getvariable('has_store'), as_name(store), 'all') as store_name,
        as_name(segment) as segment_name,
        as_product(product) as product_name,
        as_amount(amount_cell) as number,
        if(getvariable('has_kind'), kind_of(kind), null) as stated_kind
    from named
),

flagged as (
    select
        *,
        if(getvariable('has_on_hand') and number is null, as_flag(on_hand), null) as flag
    from understood
)

select
    load_id,
    line,
    cells,
    day,
    part,
    store_name as store,
    product_name as product,
    coalesce(segment_name, 'all') as segment,
    as_visit_id(receipt_id) as receipt_id,
    coalesce(local_time, day) as happened_at,
    case
        when part = 'stock' then if(number is null, 'flag', 'count')
        when stated_kind = 'void' then 'void'
        when part = 'movements' then if(stated_kind = 'sale', 'void', 'movement')
        when stated_kind in ('in', 'out', 'either') then 'movement'
        when stated_kind = 'return' or number < 0 then 'return'
        else coalesce(stated_kind, 'sale')
    end as kind,
    -- A till counts what leaves the shelf, and a stock ledger what reaches it.
    case
        when stated_kind = 'in' and part = 'sales' then abs(number)
        when stated_kind = 'out' then -abs(number)
        when stated_kind = 'either' and part = 'sales' then -number
        else coalesce(number, flag::integer)
    end as amount,
    nullif(greatest(as_price(price), 0), 0) as price,
    if(
        getvariable('has_promoted'), coalesce(as_flag(promoted), not is_blank(promoted)), null
    ) as promoted,
    as_covariates(covariates) as covariates,
    updated_time as updated_at,
    case
        when problem is not null then fault(problem, null)
        when store_name is null then fault('has no store', null)
        when is_bad_id(store_name) then fault(id_reason(store_name, 'store'), store)
        when is_bad_id(segment_name) then fault(id_reason(segment_name, 'segment'), segment)
        when day is null or day = no_day() then fault(time_reason(time_cell), time_cell)
        when product_reason(product_name) is not null
            then fault(product_reason(product_name), product)
        when number is null and is_ambiguous_number(amount_cell)
            then fault('has a number that could be read in two ways', amount_cell)
        when (number is null and flag is null) or abs(number) > 1e15
            then fault('has a quantity that is not a number up to 10^15', amount_cell)
    end as fault
from flagged
