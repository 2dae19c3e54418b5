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
    units,
    footfall,
    updated_at,
    false as is_rejected
from staged_rows
where fault is null
