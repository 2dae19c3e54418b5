-- One row per row with a fault. An empty row or a repeated header is no row at all.
create or replace temp table staged_rejects as
with bad_rows as materialized (
    select * from staged_rows
    where fault is not null
),

bad_lines as (
    select
        load_id,
        line,
        cells
    from file_rows
    semi join bad_rows using (load_id, line)
),

faulty as (
    select
        *,
        list_transform(cells, lambda cell: lower(coalesce(clean_id(cell), ''))) as words
    from bad_rows
    left join bad_lines using (load_id, line)
)

select
    * exclude (words),
    list_has_all(words, $used_header) is true as is_other_header,
    is_total(list_filter(words, lambda word: word <> '')[1]) as is_of_totals
from faulty
where
    words is null
    or (
        list_max(words) <> ''
        and words <> $header
        and not (starts_with(words[1], '#') and starts_with(fault.reason, 'has 1 field'))
    )
