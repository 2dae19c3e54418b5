-- One row per load with such a column.
-- when: $has_weight and $weights
insert into staged_ways
select
    load_id,
    concat(mark, doubt) as way
from weight_ways
