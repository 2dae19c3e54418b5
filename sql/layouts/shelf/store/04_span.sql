-- One row per day that a sales file spans: it has no row for what did not sell, so it speaks for
-- all.
-- when: $has_units and not has_stock()
insert into load_days (load_id, day)
with span as (
    select
        load_id,
        generate_series(min(day), max(day), interval 1 day) as spanned
    from staged_summary
    where not is_rejected and day <> no_day()
    group by load_id
)

select
    load_id,
    unnest(spanned)::date as day
from span
