-- One row per content and day that a later, whole export under the same path has too. One with
-- `updated_at` may hold only what changed.
-- when: getvariable('has_overwrites')
create or replace temp table overwritten_days as
with contents as (
    select distinct
        ledger.load_id,
        load_days.day,
        ledger.path,
        ledger.columns,
        ledger.first_day,
        ledger.rows_rejected
    from load_days
    inner join ledger using (load_id)
    where
        ledger.status = 'loaded'
        and ledger.is_keyed
        and load_days.day > no_day()
        and $on_overwrite <> 'append'
        and ledger.path in (
            select moved.path from ledger as moved
            where
                moved.load_id in (select unnest($load_ids::integer[]))
                and not starts_with(moved.path, 'query:')
        )
),

latest as (
    select * from contents
    qualify load_id = max(load_id) over (partition by path, day)
)

select
    contents.load_id,
    contents.day,
    latest.load_id as by_load_id,
    contents.day > latest.first_day as is_inside
from contents
inner join latest using (path, day, columns)
where
    contents.load_id < latest.load_id
    and latest.rows_rejected = 0
    and not list_contains(latest.columns, 'updated_at')
    -- A window that slides may have lost the start of its first day.
    and (is_inside or contents.first_day = latest.first_day)
    and not exists (
        select 1 from replaced_days as known
        where
            known.load_id = contents.load_id
            and known.day = contents.day
            and known.by_load_id = latest.load_id
    )
