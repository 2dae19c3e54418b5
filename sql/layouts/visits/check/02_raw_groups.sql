-- One row per such group, whatever its days.
create or replace temp table raw_groups as
select distinct
    problem,
    segment,
    offered,
    chosen,
    visits,
    has_id,
    weight,
    customer_id,
    hash(problem, segment, offered, chosen, visits, has_id, weight, customer_id) as spelling_hash
from raw_days
