-- Whether the visits are weighted.
set variable has_weight = $has_weight and $weights and getvariable('weight_doubt') is null
