-- Why the column is ignored, if it is.
-- when: $has_weight and $weights
set variable weight_doubt = (select min(doubt) from weight_ways)
