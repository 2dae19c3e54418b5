-- One row per text that may be a list. A lone NULL or Total where the products should be is a
-- product only if a longer list has it.
create or replace temp table staged_lists as
with lists as (
    select
        text,
        is_bracketed,
        problem,
        products as items,
        len(products) = 1 and products[1] not in (select product from file_products) as is_word
    from parsed_lists
)

select
    text,
    is_bracketed,
    if(is_word, [], items) as products,
    assortment_id_of(if(is_word, [], items)) as assortment_id,
    case
        when problem is not null then 'has a list that ' || problem
        when is_word and not means_no_purchase(items[1]) then 'is a row of totals'
        else list_max(list_transform(items, lambda item: product_reason(item)))
    end as reason
from lists
