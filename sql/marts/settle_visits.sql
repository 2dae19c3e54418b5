-- Visits layout: each group's visits, less those that repeat a key or lose to a correction.
-- `repeated_hashes` only narrows the search to the keys that may repeat; the keys decide.

-- One row per key that may repeat, load and spelling of its content.
create or replace temp table contested as
with versions as (
    select
        load_id,
        group_id,
        day,
        segment,
        visit_id,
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
                ledger.export_day desc nulls last,
                len(kept.bought) desc,
                kept.visits desc,
                kept.assortment_id asc,
                kept.bought asc
        ) = 1 as is_winner,
        row_number() over (
            partition by versions.day, versions.segment, versions.visit_id
            order by versions.load_id, versions.group_id
        ) = 1 as is_first_of_key,
        row_number() over (
            partition by
                versions.day, versions.segment, versions.visit_id,
                kept.assortment_id, kept.bought, kept.visits
            order by versions.load_id, versions.group_id
        ) = 1 as is_first_of_content
    from versions
    inner join visit_groups as kept
        using (load_id, group_id, day)
    inner join ledger on versions.load_id = ledger.load_id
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
group by all;

insert into settled_repeats
select
    load_id,
    day,
    segment,
    duplicates,
    corrections
from contested;

insert into settled_visits by name
select
    kept.day,
    kept.segment,
    kept.assortment_id,
    kept.bought,
    kept.visits::hugeint * (kept.row_count - coalesce(contested.dropped, 0)) as visits
from visit_groups as kept
semi join settling on kept.load_id = settling.load_id and kept.day = settling.day
left join contested using (load_id, group_id, day);
