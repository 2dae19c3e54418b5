-- One row, if some files name no store and all the others name the same one. Where both kinds have
-- their own sales and stock, they are two stores.
with stores as (
    select
        store,
        count(units) > 0 and count(on_hand) + count(moved) > 0 as is_whole
    from shelf_records
    group by all
)

select max(store) filter (store <> 'all') as store
from stores
having count(*) = 2 and bool_or(store = 'all') and not bool_and(is_whole)
