-- One row per rejected row, which marks its period as incomplete. The placeholders for stock and
-- units say which of the two is in doubt.
-- when: $rejected_rows > 0
insert into shelf_rows by name
select
    load_id,
    day,
    segment,
    store,
    period,
    product,
    batch,
    true as is_rejected,
    if(has_stock(), false, null) as is_in_stock,
    if($has_units, 0, null) as units
from staged_rejects
where day is not null and store is not null and period is not null and $has_product
