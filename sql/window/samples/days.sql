-- One row per segment, day and outcome. Visits with no date are one more day.
select
    choices.segment,
    choices.day - no_day() as unit,
    sampled_outcomes.row_place,
    fsum(coalesce(choices.weight, choices.visits)) as weight
from window_choices as choices
inner join sampled_outcomes using (segment, assortment_id, outcome)
inner join sampled_segments on choices.segment = sampled_segments.segment
where choices.is_used and sampled_segments.has_days
group by all
