-- One row per segment, day and outcome. Visits with no date are one more day.
select
    choices.segment,
    choices.day - no_day() as unit,
    sampled_outcomes.line,
    fsum(coalesce(choices.weight, choices.visits)) as weight
from window_choices as choices
inner join sampled_outcomes using (segment, assortment_id, outcome)
where choices.is_used and choices.segment in (select segment from sampled_segments where has_days)
group by all
