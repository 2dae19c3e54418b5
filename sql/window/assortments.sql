-- One row per segment and assortment in the window, numbered in their order.
create or replace temp table window_assortments as
with seen as (
    select distinct
        segment,
        assortment_id
    from window_choices
    where is_used and day >= $first_day
)

select
    seen.segment,
    seen.assortment_id,
    fitted_assortments.products as offered,
    row_number() over (order by seen.segment, fitted_assortments.products) - 1 as place
from seen
inner join fitted_assortments on seen.assortment_id = fitted_assortments.assortment_id
