-- One row per row of `spelling`, a table or view with the columns that make a group. Every row is
-- of some group, so where no two groups share a hash, the hash alone finds it, and much faster.
create or replace temp macro with_group(spelling) as table
    select
        spelled.*,
        raw_groups.rowid as group_id
    from query_table(spelling) as spelled
    inner join raw_groups
        on
            raw_groups.spelling_hash = hash(
                spelled.problem, spelled.segment, spelled.offered, spelled.chosen, spelled.visits,
                spelled.has_id, spelled.weight, spelled.customer_id
            )
            and (getvariable('is_hash_unique') or (
                spelled.offered is not distinct from raw_groups.offered
                and spelled.chosen is not distinct from raw_groups.chosen
                and spelled.segment is not distinct from raw_groups.segment
                and spelled.visits is not distinct from raw_groups.visits
                and spelled.problem is not distinct from raw_groups.problem
                and spelled.weight is not distinct from raw_groups.weight
                and spelled.customer_id is not distinct from raw_groups.customer_id
                and spelled.has_id = raw_groups.has_id
            ))
