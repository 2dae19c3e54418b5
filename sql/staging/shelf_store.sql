-- Keeps the file's good rows.
insert into shelf_rows by name
select
    getvariable('load_id') as load_id,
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
where fault is null;

-- A sales file has no row for what did not sell, so it speaks for every day that it spans.
insert into load_days (load_id, day)
with span as (
    select generate_series(min(day), max(day), interval 1 day) as spanned
    from staged_summary
    where not is_rejected and day <> no_day() and not getvariable('has_in_stock')
)

select
    getvariable('load_id') as load_id,
    unnest(spanned)::date as day
from span
where getvariable('has_units');
