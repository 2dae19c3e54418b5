-- One row per day of each of these loads.
select distinct
    load_days.load_id,
    load_days.day,
    exists(
        select 1
        from replaced_days
        inner join ledger on replaced_days.by_load_id = ledger.load_id
        where
            ledger.status = 'loaded'
            and replaced_days.load_id = load_days.load_id
            and replaced_days.day = load_days.day
    ) as is_replaced
from load_days
where load_days.load_id in (select unnest($load_ids::integer[]))
