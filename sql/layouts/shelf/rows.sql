-- One row per row of the files, as it was understood, with any fault.
create or replace temp view staged_rows as
select
    source.load_id,
    source.line,
    source.cells,
    periods.day,
    periods.segment_name as segment,
    periods.store_name as store,
    periods.period_name as period,
    periods.footfall,
    products.product_name as product,
    products.unit_price as price,
    products.is_promoted as promoted,
    amounts.is_in_stock,
    amounts.on_hand,
    amounts.unit_count as units,
    if(getvariable('has_covariates'), as_covariates(source.covariates), null) as covariates,
    source.updated_time as updated_at,
    coalesce(periods.fault, products.fault, amounts.fault) as fault
from source_cells as source
inner join period_texts as periods
    on
        source.load_id = periods.load_id
        and source.problem is not distinct from periods.problem
        and source.segment is not distinct from periods.segment
        and source.store is not distinct from periods.store
        and source.period is not distinct from periods.period
        and source.time_cell is not distinct from periods.time_cell
        and source.visits is not distinct from periods.visits
inner join product_texts as products
    on
        source.product is not distinct from products.product
        and source.price is not distinct from products.price
        and source.promoted is not distinct from products.promoted
inner join amount_texts as amounts
    on
        source.in_stock is not distinct from amounts.in_stock
        and source.out_of_stock is not distinct from amounts.out_of_stock
        and source.units is not distinct from amounts.units
