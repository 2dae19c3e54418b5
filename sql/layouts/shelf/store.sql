-- One row per good row of the file.
insert into shelf_rows by name
select
    load_id,
    day,
    segment,
    store,
    period,
    product,
    is_in_stock,
    on_hand,
    units,
    price,
    promoted,
    covariates,
    footfall,
    updated_at,
    false as is_rejected
from staged_rows
where fault is null
