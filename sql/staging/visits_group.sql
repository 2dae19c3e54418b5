-- One row per day and group of rows that are spelled alike but for their ids and times. All later
-- work is done on the groups, which are far fewer than the rows.
create or replace temp table raw_days as
select
    problem,
    day,
    segment,
    offered,
    chosen,
    visits,
    has_id,
    count(*) as row_count
from source_rows
group by all;

create or replace temp table raw_groups as
select distinct
    problem,
    segment,
    offered,
    chosen,
    visits,
    has_id,
    hash(problem, segment, offered, chosen, visits, has_id) as spelling_hash
from raw_days;

set variable is_hash_unique = (select count(distinct spelling_hash) = count(*) from raw_groups);

-- `spelling` is a table or view with the columns that make a group. Every row is of some group, so
-- where no two groups share a hash, the hash alone finds it, and much faster.
create or replace temp macro with_group(spelling) as table
    select
        spelled.*,
        raw_groups.rowid as group_id
    from query_table(spelling) as spelled
    inner join raw_groups
        on
            raw_groups.spelling_hash = hash(
                spelled.problem, spelled.segment, spelled.offered, spelled.chosen, spelled.visits,
                spelled.has_id
            )
            and (getvariable('is_hash_unique') or (
                spelled.offered is not distinct from raw_groups.offered
                and spelled.chosen is not distinct from raw_groups.chosen
                and spelled.segment is not distinct from raw_groups.segment
                and spelled.visits is not distinct from raw_groups.visits
                and spelled.problem is not distinct from raw_groups.problem
                and spelled.has_id = raw_groups.has_id
            ));
