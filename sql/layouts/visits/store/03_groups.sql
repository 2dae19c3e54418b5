-- One row per load, day and good group.
insert into visit_groups
select
    load_id,
    group_id,
    day,
    segment,
    assortment_id,
    bought,
    visits,
    row_count,
    weight,
    customer
from staged_days
where not is_rejected
order by day
