-- One row per row of the file, as it was understood, with any fault.
create or replace temp view staged_rows as
with understood as (
    select
        *,
        as_name(segment) as segment_name,
        if(getvariable('has_store'), as_name(store), 'all') as store_name,
        as_product(product) as product_name,
        as_amount(in_stock) as stock_count,
        case
            when getvariable('has_in_stock') then coalesce(stock_count > 0, as_flag(in_stock))
            when getvariable('has_out_of_stock')
                then coalesce(not as_flag(out_of_stock), if(is_empty(out_of_stock), true, null))
        end as is_in_stock,
        coalesce(as_amount(units), if(is_empty(units), 0, null)) as unit_count,
        as_whole_number(visits) as footfall,
        case
            when not getvariable('has_dated_periods') then as_name(period)
            when getvariable('has_visited_at') then period_key(period, period_time)
            else period_key(period, local_time)
        end as period_name
    from source_rows
)

select
    load_id,
    line,
    cells,
    day,
    store_name as store,
    period_name as period,
    product_name as product,
    footfall,
    coalesce(
        segment_name, if(getvariable('has_product') or getvariable('has_segment'), 'all', null)
    ) as segment,
    if(getvariable('has_stock'), coalesce(is_in_stock, true), null) as is_in_stock,
    stock_count as on_hand,
    as_price(price) as price,
    -- Anything written that is not a no, such as a campaign's name, is a promotion.
    if(
        getvariable('has_promoted'), coalesce(as_flag(promoted), not is_blank(promoted)), null
    ) as promoted,
    as_covariates(covariates) as covariates,
    if(getvariable('has_units'), unit_count, null) as units,
    updated_time as updated_at,
    case
        when problem is not null then fault(problem, null)
        when store_name is null then fault('has no store', null)
        when is_bad_id(store_name) then fault(id_reason(store_name, 'store'), store)
        when is_bad_id(segment_name) then fault(id_reason(segment_name, 'segment'), segment)
        when day is null then fault(time_reason(time_cell), time_cell)
        when period_name is null then fault('has no period that can be read', period)
        when getvariable('has_product') and product_reason(product_name) is not null
            then fault(product_reason(product_name), product)
        when unit_count is null and is_ambiguous_number(units)
            then fault('has a number that could be read in two ways', units)
        when unit_count is null or abs(unit_count) > 1e15
            then fault('has a count of units that is not a number up to 10^15', units)
        when getvariable('has_in_stock') and is_in_stock is null and unit_count <= 0
            then fault('has a value for in_stock that is neither a flag nor a quantity', in_stock)
        when getvariable('has_stock') and is_in_stock is null and unit_count <= 0
            then fault('has a value for out_of_stock that is neither yes nor no', out_of_stock)
        when footfall < 0 or (footfall is null and not is_blank(visits))
            then fault(count_reason(visits, 'visits'), visits)
    end as fault
from understood
