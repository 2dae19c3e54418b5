-- One row per day that must be settled again because these loads changed. Where visits may cross
-- midnight, that is the days on either side too.
create or replace temp table all_stale_days as
with changed as (
    select
        load_days.day,
        list_contains($overnight_layouts, ledger.layout)
        and load_days.day <> no_day() as has_neighbours
    from load_days
    inner join ledger on load_days.load_id = ledger.load_id
    where load_days.load_id in (select unnest($load_ids::integer[]))
    union
    select
        day,
        false as has_neighbours
    from replaced_days
    where by_load_id in (select unnest($load_ids::integer[]))
)

select distinct unnest(if(has_neighbours, [day - 1, day, day + 1], [day])) as day
from changed
