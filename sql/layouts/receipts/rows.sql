-- One row per row of files of receipts, counts or movements, as it was understood, with any fault.
create or replace temp view staged_rows as
select
    source.load_id,
    source.line,
    source.cells,
    source.day,
    amounts.part,
    stores.store_name as store,
    products.segment_name as segment,
    products.product_name as product,
    as_visit_id(source.receipt_id) as receipt_id,
    coalesce(source.local_time, source.day) as happened_at,
    amounts.row_kind as kind,
    amounts.row_amount as amount,
    products.unit_price as price,
    products.is_promoted as promoted,
    if(getvariable('has_covariates'), as_covariates(source.covariates), null) as covariates,
    source.updated_time as updated_at,
    coalesce(
        fault(source.problem, null),
        stores.fault,
        if(source.day > no_day(), null, fault(time_reason(source.time_cell), source.time_cell)),
        products.fault,
        amounts.fault
    ) as fault
from source_rows as source
inner join receipt_stores as stores on source.store is not distinct from stores.store
inner join receipt_products as products
    on
        source.segment is not distinct from products.segment
        and source.product is not distinct from products.product
        and source.price is not distinct from products.price
        and source.promoted is not distinct from products.promoted
inner join receipt_amounts as amounts
    on
        coalesce(source.units, source.on_hand, source.quantity) is not distinct from amounts.amount
        and source.kind is not distinct from amounts.kind
