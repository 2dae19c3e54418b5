-- One row per distinct spelling of a product, and per load and spelling of a period or a pair of
-- amounts. They are far fewer than the rows, so each is understood once.
create or replace temp table shelf_texts as
select
    load_id,
    problem,
    folder_day,
    segment,
    store,
    period,
    time_cell,
    visits,
    product,
    price,
    promoted,
    in_stock,
    out_of_stock,
    units,
    case
        when grouping(period) = 0 then 'period'
        when grouping(product) = 0 then 'product'
        else 'amounts'
    end as kind,
    count(*) as row_count
from source_cells
group by grouping sets (
    (load_id, problem, folder_day, segment, store, period, time_cell, visits),
    (segment, product, price, promoted),
    (load_id, in_stock, out_of_stock, units)
)
