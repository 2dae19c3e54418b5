-- One row per weight among the first of each file being loaded, with its visit.
with weighted as (
    select
        load_id,
        line,
        [segment, day::varchar, visit_id] as visit,
        tidy(weight) as cell
    from source_rows
    where not is_blank(weight)
    limit $rows  -- noqa: AM09
)

select
    load_id,
    visit,
    cell
from weighted
qualify row_number() over (partition by load_id order by line) <= 2048
