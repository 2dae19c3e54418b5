-- One row per spelling of an assortment that a good row offers.
create or replace temp view good_lists as
select *
from staged_lists
where assortment_id in (
    select staged_days.assortment_id from staged_days
    where not is_rejected
)
