-- One row per settled record up to the as-of day, as in shelf_cells.
create or replace temp view shelf_records as
with settled_apart as (
    select day from shelf_cells
    where layout = 'shelf'
),

standing as (
    select * from live_days
    anti join settled_apart using (day)
)

select * replace (named_store(store) as store) from shelf_cells
where day <= getvariable('as_of') and not is_left_out(store, product)
union all by name
select
    'shelf' as layout,
    day,
    segment,
    named_store(store) as store,
    period,
    product,
    units,
    coalesce(on_hand, is_in_stock::double) as on_hand,
    on_hand is not null as is_quantity,
    price,
    promoted,
    covariates,
    footfall,
    is_rejected
from shelf_rows
semi join standing using (load_id, day)
where day <= getvariable('as_of') and not is_left_out(store, product)
