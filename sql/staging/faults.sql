-- Why a row is rejected. Each reason reads on from "line 7".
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
    when regexp_matches(cell, '^\s*[-−]\d') then 'has a negative count of ' || name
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
