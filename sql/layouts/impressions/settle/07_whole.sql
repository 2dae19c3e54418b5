-- One row per day, segment and kind of those visits. The tangled ones are added to it.
create or replace temp table impression_visits as
select
    whole_visits.day,
    whole_visits.segment,
    whole_lists.bought,
    whole_lists.returned,
    whole_lists.has_none_row,
    whole_lists.assortment_id,
    whole_visits.weight,
    whole_visits.customer,
    whole_visits.visits,
    false as is_rejected
from whole_visits
inner join whole_lists on whole_visits.items = whole_lists.items
