-- One row per good spelling of an item.
create or replace temp table staged_items as
select distinct
    spellings.product,
    spellings.purchased,
    spellings.available,
    items.item
from staged_spellings as spellings
inner join impression_items as items
    on
        spellings.item_name = items.product
        and spellings.is_available = items.is_available
        and spellings.is_purchased = items.is_purchased
        and spellings.is_return = items.is_return
where spellings.fault is null
