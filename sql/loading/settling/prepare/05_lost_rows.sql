-- One row per such day from which the later export has dropped rows. It must repeat half of them
-- as they were, have all their stores, and begin no later than those that it lacks. Otherwise it
-- may be a patch, another store's export or the next hour's, and the rows stay.
-- when: getvariable('has_overwrites')
create or replace temp table shrunk_days as
with stored as not materialized (
    select
        load_id,
        day,
        segment,
        segment as place,
        hash(visit_id) as key_hash,
        null::ubigint as says,
        null::timestamp as happened_at
    from visit_keys
    union all
    select
        shown.load_id,
        shown.day,
        shown.segment,
        shown.segment as place,
        hash(shown.visit_id, coalesce(items.product, shown.product)) as key_hash,
        hash(coalesce(items.is_purchased, shown.is_purchased)) as says,
        shown.visited_at as happened_at
    from (select *, unnest(coalesce(items, [null])) as item from impression_rows) as shown  -- noqa
    left join impression_items as items on shown.item = items.item
    union all
    select
        load_id,
        day,
        segment,
        store as place,
        hash(segment, period, product) as key_hash,
        hash(units, on_hand, is_in_stock, footfall) as says,
        try_cast(period as timestamp) as happened_at
    from shelf_rows
    union all
    select
        load_id,
        day,
        segment,
        store as place,
        hash(part, coalesce(receipt_id, happened_at::varchar), product) as key_hash,
        hash(kind, amount) as says,
        happened_at
    from receipt_rows
),

later as materialized (
    select
        stored.load_id as by_load_id,
        day,
        place,
        key_hash,
        min(says) as least_said,
        max(says) as greatest_said,
        min(happened_at) as first_at
    from stored
    semi join overwritten_days as pairs
        on stored.load_id = pairs.by_load_id and stored.day = pairs.day
    where stored.day >= (select min(overwritten_days.day) from overwritten_days)
    group by all
),

places as (
    select
        by_load_id,
        day,
        place,
        min(min(first_at)) over (partition by by_load_id, day) as starts_at
    from later
    group by by_load_id, day, place
),

compared as (
    select
        load_id,
        day,
        by_load_id,
        stored.segment,
        later.key_hash is null as is_lost,
        not is_lost and (
            stored.says is null
            or stored.says in (later.least_said, later.greatest_said)
        ) as is_repeated,
        places.place is not null
        and (pairs.is_inside or stored.happened_at >= places.starts_at) is true as is_covered
    from stored
    inner join overwritten_days as pairs using (load_id, day)
    left join places using (by_load_id, day, place)
    left join later using (by_load_id, day, place, key_hash)
    where stored.day >= (select min(overwritten_days.day) from overwritten_days)
)

select
    load_id,
    day,
    by_load_id,
    min(segment) filter (is_lost) as segment,
    count_if(is_lost) as lost_rows
from compared
group by load_id, day, by_load_id
having lost_rows > 0 and bool_and(is_covered or not is_lost) and avg(is_repeated::integer) >= 0.5
