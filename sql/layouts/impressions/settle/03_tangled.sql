-- One row per visit id that must be settled product by product: it is in several stored rows, has
-- a rejected one, or may cross midnight. Every other visit is whole in its one row.
create or replace temp table tangled_visits as
with evenings as (
    select hash(day + 1, segment, visit_id) as key_hash
    from nearby_impressions
    where (visited_at + to_seconds($visit_gap_hours * 3600))::date > day
)

select visit_id
from nearby_impressions
where items is null
union
select visit_id
from nearby_impressions
where
    key_hash in (
        select repeated_hashes.key_hash from repeated_hashes
        union all
        select evenings.key_hash from evenings
    )
