-- One row per day, segment, assortment and outcome in the window.
create or replace temp view window_choices as
select *
from past_choices
where day >= getvariable('first_day')
