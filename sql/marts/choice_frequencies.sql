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
),

-- Sorting the lists once is much quicker than sorting every outcome by its list.
ranked as (
    select
        assortment_id,
        products,
        row_number() over (order by products) as place
    from assortments
    semi join frequencies using (assortment_id)
)

select
    frequencies.segment,
    ranked.products as offered,
    frequencies.outcome as chosen,
    -- Null where the sum does not fit, which the caller reports.
    try_cast(frequencies.visits as bigint) as visits
from frequencies
inner join ranked on frequencies.assortment_id = ranked.assortment_id
order by frequencies.segment, ranked.place, frequencies.outcome
