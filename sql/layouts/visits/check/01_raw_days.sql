-- One row per load, day and group of rows that are spelled alike but for their ids and times.
-- All later work is done on the groups, which are far fewer than the rows.
create or replace temp table raw_days as
select
    load_id,
    problem,
    day,
    segment,
    offered,
    chosen,
    visits,
    has_id,
    weight,
    customer_id,
    count(*) as row_count
from source_rows
group by all
