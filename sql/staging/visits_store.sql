-- Keeps the file's good groups, and the assortments that are new.
insert into assortments
select distinct on (assortment_id)
    assortment_id,
    products
from staged_lists
where
    assortment_id in (
        select staged_days.assortment_id from staged_days
        where not is_rejected
    )
    and assortment_id not in (select assortments.assortment_id from assortments);

insert into visit_groups
select
    getvariable('load_id') as load_id,
    group_id,
    day,
    segment,
    assortment_id,
    bought,
    visits,
    row_count
from staged_days
where not is_rejected
order by day;
