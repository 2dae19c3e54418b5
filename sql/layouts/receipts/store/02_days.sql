-- One row per day that a file's sales span. A day with none is one with no sales.
insert into load_days (load_id, day)
with spans as (
    select
        load_id,
        generate_series(min(day), max(day), interval 1 day) as spanned
    from staged_summary
    where not is_rejected and part = 'sales'
    group by load_id
)

select
    load_id,
    unnest(spanned)::date as day
from spans
