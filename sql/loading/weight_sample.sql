-- One row per weight among the first of the files being loaded, with its visit.
select
    [load_id::varchar, segment, day::varchar, visit_id] as visit,
    tidy(weight) as cell
from source_rows
where not is_blank(weight)
limit 2048
