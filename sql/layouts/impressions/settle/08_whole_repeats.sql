-- One row per load, day and segment in which such a visit shows a product twice.
insert into settled_repeats
select
    whole_visits.load_id,
    whole_visits.day,
    whole_visits.segment,
    sum(whole_visits.visits * whole_lists.duplicates) as duplicates,
    0 as corrections
from whole_visits
inner join whole_lists on whole_visits.items = whole_lists.items
where whole_lists.duplicates > 0
group by all
