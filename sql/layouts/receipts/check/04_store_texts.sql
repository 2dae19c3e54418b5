-- One row per spelling of a store, as it was understood, with any fault.
create or replace temp table receipt_stores as
select
    store,
    if(getvariable('has_store'), as_name(store), 'all') as store_name,
    case
        when store_name is null then fault('has no store', null)
        when is_bad_id(store_name) then fault(id_reason(store_name, 'store'), store)
    end as fault
from receipt_texts
where topic = 'store'
