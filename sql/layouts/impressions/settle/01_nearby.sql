-- One row per stored row of the days being settled. A visit belongs to the day on which it began,
-- so the days on either side are read too.
create or replace temp view nearby_impressions as
with nearby as (
    select *
    from ranked_days
    where day in (
        select unnest([stale.day - 1, stale.day, stale.day + 1]) from stale_days as stale
    )
)

select
    impression_rows.*,
    nearby.precedence,
    hash(impression_rows.day, impression_rows.segment, impression_rows.visit_id) as key_hash
from impression_rows
inner join nearby using (load_id, day)
