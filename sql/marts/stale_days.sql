-- One row per day that must be settled again because these loads changed, with the size of the
-- work. An impressions visit may cross midnight, which touches the days on either side.
with changed as (
    select
        load_days.day,
        ledger.layout = 'impressions' and load_days.day <> no_day() as has_neighbours
    from load_days
    inner join ledger on load_days.load_id = ledger.load_id
    where list_contains($load_ids, load_days.load_id)
    union
    select
        day,
        false as has_neighbours
    from replaced_days
    where list_contains($load_ids, by_load_id)
),

days as (
    select distinct unnest(if(has_neighbours, [day - 1, day, day + 1], [day])) as day
    from changed
),

sizes as (
    select
        day,
        'visits' as layout,
        sum(row_count) as row_count
    from visit_groups
    semi join days using (day)
    group by all
    union all
    select
        day,
        'impressions' as layout,
        count(*) as row_count
    from impression_rows
    semi join days using (day)
    group by all
    union all
    select
        day,
        'shelf' as layout,
        count(*) as row_count
    from shelf_rows
    semi join days using (day)
    group by all
)

select
    days.day,
    coalesce(list(sizes.layout) filter (sizes.layout is not null), []) as layouts,
    coalesce(list(sizes.row_count) filter (sizes.layout is not null), []) as row_counts
from days
left join sizes on days.day = sizes.day
group by days.day
order by days.day
