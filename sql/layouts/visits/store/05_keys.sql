-- One row per good row that has an id. This is the second and last pass over the file.
-- when: $keyed_rows > 0
-- mode: streaming
insert into visit_keys
with keyed as (
    select
        spelled.load_id,
        spelled.group_id,
        spelled.day,
        staged_groups.segment,
        spelled.updated_time,
        as_visit_id(spelled.visit_id) as visit_id
    from with_group(source_rows) as spelled
    inner join staged_groups on spelled.group_id = staged_groups.group_id
    where staged_groups.fault is null
    -- Keeps the filter below from being pushed down, where it would parse each cell again.
    offset 0  -- noqa: AM09
)

select
    load_id,
    group_id,
    day,
    segment,
    visit_id,
    updated_time as updated_at
from keyed
where day is not null and visit_id is not null
