-- One row per day, segment and kind of visit that is complete.
insert into settled_visits by name
select
    day,
    segment,
    assortment_id,
    bought,
    visits,
    weight,
    customer
from impression_visits
where not is_rejected
