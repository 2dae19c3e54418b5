-- One row per spelling of what was chosen.
create or replace temp table staged_choices as
with choices as (
    select
        text,
        is_bracketed,
        products,
        if(is_bracketed and len(products) = 1, products[1], clean_id(text)) as word
    from parsed_lists
    where text in (select raw_groups.chosen from raw_groups)
)

select
    *,
    clean_id(text) as whole,
    len(products) = 0
    or word = '__none__'
    or (means_no_purchase(word) and word not in (select product from file_products)) as is_none,
    is_bracketed or $list_separator is not null as is_list
from choices
