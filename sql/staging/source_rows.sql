-- One row per row of the file being loaded, with its business day: null if that cannot be read.
create or replace temp view source_rows as
with timed as (
    select
        *,
        as_local_time(time_cell) as local_time
    from source_cells
)

select
    *,
    visit_id is not null as has_id,
    case
        when local_time between timestamp '1900-01-02' and timestamp '2200-01-01'
            then local_time::date
        when not getvariable('has_times') then coalesce(getvariable('folder_day'), no_day())
        when is_blank(time_cell) then getvariable('folder_day')
    end as day
from timed;

create or replace temp macro time_reason(cell) as
case
    when is_blank(cell) then 'has no date'
    when needs_date_order(cell) and getvariable('date_order') is null
        then 'has a date whose day and month could be swapped'
    else 'has a date that cannot be read'
end;

create or replace temp macro count_reason(cell, name) as
case
    when is_blank(cell) then 'has no value for ' || name
    when is_ambiguous_number(cell) then 'has a number that could be read in two ways'
    when as_number(cell) < 0 and as_number(cell) % 1 = 0 then 'has a negative count of ' || name
    else 'has a count of ' || name || ' that is not a whole number below 2^63'
end;

create or replace temp macro product_reason(product) as
case
    when product is null then 'has no product'
    when product = '__none__' then 'offers a product with the reserved name __none__'
    when is_bad_product(product) then 'has a line break or control character in a product id'
end;

create or replace temp macro fault(reason, value) as
case when reason is not null then struct_pack(reason := reason, value := value::varchar) end;
