-- Starts settling `stale_days` afresh. `live_days` has one row per load and day that counts.
create or replace temp table live_days as
select distinct
    load_days.load_id,
    load_days.day,
    ledger.export_day,
    ledger.digest,
    list_contains(ledger.columns, 'units') as has_sales
from load_days
inner join ledger on load_days.load_id = ledger.load_id
where
    ledger.status = 'loaded'
    and not exists (
        select 1
        from replaced_days
        inner join ledger as replacing on replaced_days.by_load_id = replacing.load_id
        where
            replacing.status = 'loaded'
            and replaced_days.load_id = load_days.load_id
            and replaced_days.day = load_days.day
    );

create or replace temp table settling as
select *
from live_days
where day in (select stale_days.day from stale_days);

create or replace temp view settling_keys as
select
    visit_keys.*,
    hash(visit_keys.day, visit_keys.segment, visit_keys.visit_id) as key_hash
from visit_keys
semi join settling on visit_keys.load_id = settling.load_id and visit_keys.day = settling.day;

-- Each layout adds its visits here. A visit that bought several products counts once for each.
create or replace temp table settled_visits (
    day date,
    segment varchar,
    assortment_id uuid,
    bought varchar[],
    has_footfall boolean,
    visits hugeint
);

delete from daily_choices
where day in (select stale_days.day from stale_days);

delete from daily_tallies
where day in (select stale_days.day from stale_days);
