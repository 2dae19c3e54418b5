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
        unnest(assortments.products) as product
    from seen
    inner join assortments on seen.assortment_id = assortments.assortment_id
)

select
    segment,
    product,
    max(last_day) as last_day
from offers
group by all
order by segment, product
