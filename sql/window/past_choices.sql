-- One row per day, segment, assortment and outcome up to the as-of day. Periods with no footfall
-- would pass for periods in which everyone bought, so they are not used beside those that have it.
-- Stores' records come as totals, with no assortment.
create or replace temp view past_choices as
with choices as not materialized (
    select
        daily_choices.* replace (
            coalesce(renumbered.fitted_as, daily_choices.assortment_id) as assortment_id,
            coalesce(new_ids.new_id, daily_choices.outcome) as outcome
        )
    from daily_choices
    left join renumbered_assortments as renumbered using (assortment_id)
    left join new_ids on daily_choices.outcome = new_ids.product
    union all by name
    select * from shelf_totals
),

counted_segments as (
    select distinct segment
    from choices
    where has_footfall and day between getvariable('first_day') and getvariable('last_day')
)

select
    *,
    case
        when getvariable('is_purchase_only') then outcome <> '__none__'
        else has_footfall is not false or segment not in (select segment from counted_segments)
    end as is_used
from choices
where day <= getvariable('last_day')
