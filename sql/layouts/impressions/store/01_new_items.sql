-- One row per item of the file that is not stored yet.
insert into impression_items
with added as (
    select
        item_name,
        is_available,
        is_purchased,
        is_return
    from staged_spellings
    where fault is null
    except
    select
        product,
        is_available,
        is_purchased,
        is_return
    from impression_items
)

select
    (select count(*) from impression_items) + row_number() over () as item,
    added.*
from added
