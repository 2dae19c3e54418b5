-- One row per load, day, segment and kind of visit that is whole in one stored row.
create or replace temp table whole_visits as
select
    load_id,
    day,
    segment,
    items,
    weight,
    customer,
    count(*) as visits
from impression_rows
semi join settling using (load_id, day)
anti join tangled_visits using (visit_id)
group by all
