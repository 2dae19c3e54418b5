-- One row per row of the files, as it was understood, with any fault.
create or replace temp view staged_rows as
select
    given.load_id,
    given.line,
    periods.day,
    periods.segment_name as segment,
    periods.store_name as store,
    periods.period_name as period,
    periods.footfall,
    products.product_name as product,
    as_batch(given.batch) as batch,
    products.unit_price as price,
    products.is_promoted as promoted,
    amounts.is_in_stock,
    amounts.on_hand,
    amounts.unit_count as units,
    if(getvariable('has_covariates'), as_covariates(given.covariates), null) as covariates,
    given.updated_time as updated_at,
    coalesce(periods.fault, products.fault, amounts.fault) as fault
from source_cells as given
inner join period_texts as periods
    on
        given.load_id = periods.load_id
        and given.problem is not distinct from periods.problem
        and given.segment is not distinct from periods.segment
        and given.store is not distinct from periods.store
        and given.period is not distinct from periods.period
        and given.time_cell is not distinct from periods.time_cell
        and given.visits is not distinct from periods.visits
inner join product_texts as products
    on
        given.product is not distinct from products.product
        and given.price is not distinct from products.price
        and given.promoted is not distinct from products.promoted
inner join amount_texts as amounts
    on
        given.in_stock is not distinct from amounts.in_stock
        and given.out_of_stock is not distinct from amounts.out_of_stock
        and given.units is not distinct from amounts.units
