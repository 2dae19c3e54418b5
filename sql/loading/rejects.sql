-- One row per row with a fault. An empty row or a repeated header is no row at all.
create or replace temp table staged_rejects as
with faulty as (
    select
        *,
        list_transform(cells, lambda cell: lower(coalesce(clean_id(cell), ''))) as words
    from staged_rows
    where fault is not null
)

select
    * exclude (words),
    list_has_all(words, $used_header) as is_other_header
from faulty
where
    list_max(words) <> ''
    and words <> $header
    and not (starts_with(words[1], '#') and starts_with(fault.reason, 'has 1 field'))
