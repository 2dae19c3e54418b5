-- One row per load and day that counts.
create or replace temp table live_days as
select distinct
    load_days.load_id,
    load_days.day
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
    )
