-- Keeps the id of each good row that has one. This is the second and last pass over the file.
insert into visit_keys
with keyed as (
    select
        group_id,
        day,
        segment,
        updated_at,
        as_visit_id(visit_id) as visit_id
    from staged_rows
    where fault is null
)

select
    getvariable('load_id') as load_id,
    group_id,
    day,
    segment,
    visit_id,
    as_local_time(updated_at) as updated_at
from keyed
where visit_id is not null
