-- One row per load, day and group with keys that may repeat. `repeated_hashes` only narrows the
-- search; the keys decide.
create or replace temp table contested as
with versions as (
    select
        load_id,
        group_id,
        day,
        segment,
        visit_id,
        precedence,
        max(updated_at) as updated_at,
        count(*) as row_count
    from settling_keys
    semi join repeated_hashes using (key_hash)
    group by all
),

ranked as (
    select
        versions.*,
        row_number() over (
            partition by versions.day, versions.segment, versions.visit_id
            order by
                versions.updated_at desc nulls last,
                versions.precedence desc,
                len(kept.bought) desc,
                kept.visits desc,
                kept.assortment_id asc,
                kept.bought asc,
                kept.weight desc nulls last,
                kept.customer asc nulls last
        ) = 1 as is_winner,
        row_number() over (
            partition by versions.day, versions.segment, versions.visit_id
            order by versions.load_id, versions.group_id
        ) = 1 as is_first_of_key,
        row_number() over (
            partition by
                versions.day, versions.segment, versions.visit_id,
                kept.assortment_id, kept.bought, kept.visits, kept.weight, kept.customer
            order by versions.load_id, versions.group_id
        ) = 1 as is_first_of_content
    from versions
    inner join visit_groups as kept
        using (load_id, group_id, day)
)

select
    load_id,
    group_id,
    day,
    segment,
    sum(row_count - is_winner::integer) as dropped,
    sum(row_count - is_first_of_content::integer) as duplicates,
    count(*) filter (is_first_of_content and not is_first_of_key) as corrections
from ranked
group by all
