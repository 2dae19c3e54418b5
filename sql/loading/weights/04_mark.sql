-- The decimal mark of the weights.
-- when: $has_weight and $weights
set variable weight_mark = (select min(mark) from weight_ways)
