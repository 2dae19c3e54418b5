-- One row per load, day and group: its visits, less those that repeat a key or lose to a
-- correction.
insert into settled_visits by name
select
    kept.day,
    kept.segment,
    kept.assortment_id,
    kept.bought,
    kept.weight,
    kept.customer,
    kept.visits::hugeint * (kept.row_count - coalesce(contested.dropped, 0)) as visits
from visit_groups as kept
semi join settling on kept.load_id = settling.load_id and kept.day = settling.day
left join contested using (load_id, group_id, day)
