-- One row per segment and product in the window, with the last day on which it was offered.
with seen as (
    select
        segment,
        assortment_id,
        max(day) as last_day
    from window_choices
    where is_used
    group by all
),

offers as (
    select
        seen.segment,
        seen.last_day,
        unnest(fitted_assortments.products) as product
    from seen
    inner join fitted_assortments on seen.assortment_id = fitted_assortments.assortment_id
    union all
    select
        segment,
        last_day,
        product
    from shelf_offers
    where
        last_day >= getvariable('first_day') and (
            has_footfall is not false
            or getvariable('is_purchase_only')
            or segment not in (
                select window_choices.segment from window_choices
                where window_choices.has_footfall
            )
        )
)

select
    segment,
    product,
    max(last_day) as last_day
from offers
group by all
order by segment, product
