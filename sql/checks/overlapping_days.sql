-- One row per new load that shares a segment's day with an earlier one, where no key can tell
-- whether they hold the same visits.
with live as (
    select
        load_days.load_id,
        load_days.day,
        load_days.segment,
        ledger.path,
        ledger.layout,
        ledger.is_keyed
    from load_days
    semi join live_days on load_days.load_id = live_days.load_id and load_days.day = live_days.day
    inner join ledger on load_days.load_id = ledger.load_id
),

earliest as (
    select
        day,
        segment,
        layout,
        is_keyed,
        min(load_id) as load_id,
        arg_min(path, load_id) as first_path
    from live
    group by all
)

select
    later.path,
    arg_min(earlier.first_path, (later.day, earlier.load_id)) as other_path,
    min(later.day) as first_day
from live as later
inner join earliest as earlier on later.day = earlier.day and later.segment = earlier.segment
where
    later.load_id in (select unnest($load_ids::integer[]))
    and earlier.load_id < later.load_id
    and not (earlier.is_keyed and later.is_keyed and earlier.layout = later.layout)
group by later.load_id, later.path
order by later.load_id
