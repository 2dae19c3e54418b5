-- One row per rejected row whose store and time are known, which puts that period in doubt.
-- when: $rejected_rows > 0
insert into receipt_rows by name
select
    load_id,
    day,
    part,
    store,
    segment,
    batch,
    receipt_id,
    happened_at,
    'rejected' as kind,
    if(product_reason(product) is null, product, null) as product
from staged_rejects
where day > no_day() and store is not null and not is_bad_id(store) and not is_bad_id(segment)
