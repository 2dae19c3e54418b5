-- One row per good row of the file.
insert into impression_rows by name
select
    load_id,
    day,
    segment,
    visit_id,
    product,
    visited_at,
    is_available,
    is_purchased,
    is_return,
    updated_at,
    false as is_rejected
from staged_rows
where fault is null
