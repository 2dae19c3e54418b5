-- One row per segment, assortment and outcome in the window.
with frequencies as (
    select
        segment,
        assortment_id,
        outcome,
        sum(visits) as visits
    from window_choices
    where is_used and day >= $first_day
    group by all
)

select
    frequencies.segment,
    assortments.products as offered,
    frequencies.outcome as chosen,
    -- Null where the sum does not fit, which the caller reports.
    try_cast(frequencies.visits as bigint) as visits
from frequencies
inner join assortments on frequencies.assortment_id = assortments.assortment_id
order by frequencies.segment, assortments.products, frequencies.outcome
