-- One row per day, segment, assortment and outcome up to the as-of day. Periods with no footfall
-- would pass for periods in which everyone bought, so they are not used beside those that have it.
create or replace temp view past_choices as
with counted_segments as (
    select distinct segment
    from daily_choices
    where has_footfall and day between getvariable('first_day') and getvariable('last_day')
)

select
    *,
    case
        when getvariable('is_purchase_only') then outcome <> '__none__'
        else has_footfall is not false or segment not in (select segment from counted_segments)
    end as is_used
from daily_choices
where day <= getvariable('last_day')
