-- One row per day and good group of the file.
insert into visit_groups
select
    $load_id::integer as load_id,
    group_id,
    day,
    segment,
    assortment_id,
    bought,
    visits,
    row_count
from staged_days
where not is_rejected
order by day
