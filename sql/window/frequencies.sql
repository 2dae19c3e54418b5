-- One row per segment, assortment and outcome in the window. `place` stands for the first two, as
-- sorting and fetching a list for every outcome would take most of the time.
select
    window_assortments.place,
    window_choices.outcome as chosen,
    -- Null where the sum does not fit, which the caller reports.
    try_cast(sum(window_choices.visits) as bigint) as visits
from window_choices
inner join window_assortments
    on
        window_choices.segment = window_assortments.segment
        and window_choices.assortment_id = window_assortments.assortment_id
where window_choices.is_used and window_choices.day >= $first_day
group by all
order by window_assortments.place, chosen
