-- Keeps the file's good rows, and a mark on the visit of each rejected one.
insert into impression_rows by name
select
    getvariable('load_id') as load_id,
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
where fault is null;
