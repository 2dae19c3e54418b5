-- One row per group of rows that are spelled alike but for their ids and times of day. All later
-- work is done on these groups, which are far fewer than the rows.
create or replace temp table raw_groups as
select
    problem,
    day,
    segment,
    offered,
    chosen,
    visits,
    visit_id is not null as has_id,
    count(*) as row_count
from source_rows
group by all
