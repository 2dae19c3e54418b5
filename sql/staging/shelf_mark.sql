-- Marks the period of each rejected row as incomplete. The marks' placeholders for stock and
-- units say which of the two is in doubt.
insert into shelf_rows by name
select
    getvariable('load_id') as load_id,
    day,
    segment,
    store,
    period,
    product,
    true as is_rejected,
    if(getvariable('has_in_stock'), false, null) as is_in_stock,
    if(getvariable('has_units'), 0, null) as units
from staged_rejects
where day is not null and store is not null and period is not null and getvariable('has_product')
