-- One row per row of the file, as it was understood, with any fault.
create or replace temp view staged_rows as
with understood as (
    select
        *,
        coalesce(as_name(segment), 'all') as segment_name,
        as_visit_id(visit_id) as visit_name,
        as_product(product) as product_name,
        coalesce(as_flag(purchased), if(is_blank(purchased), false, null)) as is_purchased,
        if(getvariable('has_available'), as_flag(available), true) as is_shown_available
    from source_rows
)

select
    load_id,
    line,
    cells,
    day,
    segment_name as segment,
    visit_name as visit_id,
    product_name as product,
    local_time as visited_at,
    is_purchased,
    is_shown_available or is_purchased as is_available,
    case when contains(purchased, '-') then as_number(purchased) < 0 end is true as is_return,
    updated_time as updated_at,
    case
        when problem is not null then fault(problem, null)
        when visit_name is null then fault('has no visit_id', null)
        when is_bad_id(segment_name) then fault(id_reason(segment_name, 'segment'), segment)
        when product_reason(product_name) is not null
            then fault(product_reason(product_name), product)
        when is_purchased is null
            then fault('has a value for purchased that is neither yes nor no', purchased)
        when is_shown_available is null and not is_purchased
            then fault('has a value for available that is neither yes nor no', available)
        when day is null then fault(time_reason(time_cell), time_cell)
    end as fault
from understood
