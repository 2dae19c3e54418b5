-- One row per rejected row, which marks its visit as incomplete. A row with no day marks its
-- visit's id on every day that the file has it.
-- when: $rejected_rows > 0
insert into impression_rows by name
select distinct
    rejects.load_id,
    rejects.segment,
    rejects.visit_id,
    rejects.product,
    true as is_rejected,
    coalesce(rejects.day, good.day) as day,
    if(rejects.day is null, good.visited_at, rejects.visited_at) as visited_at
from staged_rejects as rejects
left join impression_rows as good
    on
        rejects.load_id = good.load_id
        and rejects.segment = good.segment
        and rejects.visit_id = good.visit_id
where rejects.visit_id is not null and coalesce(rejects.day, good.day) is not null
