-- One row per row of files of receipts, counts or movements, as it was understood, with any fault.
create or replace temp view staged_rows as
select
    given.load_id,
    given.line,
    given.day,
    amounts.part,
    stores.store_name as store,
    products.segment_name as segment,
    products.product_name as product,
    as_batch(given.batch) as batch,
    as_visit_id(given.receipt_id) as receipt_id,
    coalesce(given.local_time, given.day) as happened_at,
    amounts.row_kind as kind,
    amounts.row_amount as amount,
    products.unit_price as price,
    products.is_promoted as promoted,
    if(getvariable('has_covariates'), as_covariates(given.covariates), null) as covariates,
    given.updated_time as updated_at,
    coalesce(
        fault(given.problem, null),
        stores.fault,
        if(given.day > no_day(), null, fault(time_reason(given.time_cell), given.time_cell)),
        products.fault,
        amounts.fault
    ) as fault
from receipt_cells as given
inner join receipt_stores as stores on given.store is not distinct from stores.store
inner join receipt_products as products
    on
        given.segment is not distinct from products.segment
        and given.product is not distinct from products.product
        and given.price is not distinct from products.price
        and given.promoted is not distinct from products.promoted
inner join receipt_amounts as amounts
    on
        given.part = amounts.part
        and given.amount is not distinct from amounts.amount
        and given.kind is not distinct from amounts.kind
