-- One row per assortment and outcome of those segments. `row_place` is its row in its counts.
create or replace temp table sampled_outcomes as
select
    choices.segment,
    choices.assortment_id,
    choices.outcome,
    fsum(coalesce(choices.weight, choices.visits)) as weight,
    fsum(coalesce(choices.squares, choices.visits)) as squares,
    (row_number() over (
        partition by choices.segment order by window_assortments.place, choices.outcome
    ) - 1)::integer as row_place
from window_choices as choices
semi join sampled_segments on choices.segment = sampled_segments.segment
inner join window_assortments
    on
        choices.segment = window_assortments.segment
        and choices.assortment_id = window_assortments.assortment_id
where choices.is_used
group by choices.segment, choices.assortment_id, choices.outcome, window_assortments.place
