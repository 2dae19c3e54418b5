-- Impressions layout: rows become visits. A visit belongs to the day on which it began, so the
-- days on either side are read too.
create or replace temp view nearby_impressions as
with nearby as (
    select *
    from live_days
    where day in (select unnest([stale.day - 1, stale.day, stale.day + 1]) from stale_days as stale)
)

select impression_rows.*
from impression_rows
semi join nearby on impression_rows.load_id = nearby.load_id and impression_rows.day = nearby.day
where hash(impression_rows.visit_id) % getvariable('shares') = getvariable('share');

-- One row per visit, product and load. A row soon after the last one of the day before, with the
-- same id, belongs to that day's visit. Of a product's rows the last updated counts, then a sale.
create or replace temp table shown as
with evenings as (
    select
        segment,
        visit_id,
        day + 1 as day,
        max(visited_at) + to_seconds(getvariable('visit_gap_hours') * 3600) as open_until
    from nearby_impressions
    group by segment, visit_id, nearby_impressions.day
    having open_until::date > nearby_impressions.day
),

dated as (
    select
        nearby.* exclude (day),
        if(nearby.visited_at <= evenings.open_until, nearby.day - 1, nearby.day) as day
    from nearby_impressions as nearby
    left join evenings using (day, segment, visit_id)
)

select
    day,
    segment,
    visit_id,
    product,
    load_id,
    arg_max(is_available, (coalesce(updated_at, '-infinity'), is_available)) as is_available,
    arg_max(is_purchased, (coalesce(updated_at, '-infinity'), is_purchased)) as is_purchased,
    bool_or(is_return) as is_return,
    bool_or(is_rejected) as is_rejected,
    max(updated_at) as updated_at,
    count(*) filter (not is_rejected) as row_count
from dated
where day in (select stale_days.day from stale_days)
group by all;

-- One row per visit that several loads hold. They are parts of it, and are joined, unless they
-- disagree about a product, or overlap and each has its own purchase. Then one load wins.
-- If it names only some of another's products, it is a patch, and the other products stay.
create or replace temp table corrected_visits as
with shared as (
    select
        day,
        segment,
        visit_id
    from shown
    group by all
    having min(load_id) < max(load_id)
),

rivals as (
    select
        shown.*,
        ledger.export_day,
        ledger.digest
    from shown
    semi join shared using (day, segment, visit_id)
    inner join ledger on shown.load_id = ledger.load_id
    where not shown.is_rejected
),

products as (
    select
        day,
        segment,
        visit_id,
        count(*) > 1 as is_shared,
        min((is_available, is_purchased)) <> max((is_available, is_purchased)) as is_disputed,
        bool_or(is_purchased) as is_purchased
    from rivals
    group by day, segment, visit_id, product
),

visits as (
    select
        day,
        segment,
        visit_id,
        bool_or(is_shared) as is_shared,
        bool_or(is_disputed) as is_disputed,
        count(*) as products,
        count(*) filter (is_purchased) as purchases
    from products
    group by all
),

versions as (
    select
        day,
        segment,
        visit_id,
        load_id,
        export_day,
        digest,
        max(updated_at) as updated_at,
        count(*) as products,
        count(*) filter (is_purchased) as purchases
    from rivals
    group by all
)

select
    day,
    segment,
    visit_id,
    max(versions.load_id) as last_load_id,
    max(versions.products) = max(visits.products) as is_patch,
    first(
        versions.load_id order by
            versions.updated_at desc nulls last, versions.export_day desc nulls last,
            versions.purchases desc, versions.digest asc
    ) as load_id
from versions
inner join visits using (day, segment, visit_id)
group by day, segment, visit_id, visits.is_disputed, visits.is_shared, visits.purchases
having visits.is_disputed or (visits.is_shared and visits.purchases > max(versions.purchases));

insert into settled_repeats
with firsts as (
    select
        day,
        segment,
        min(load_id) as load_id,
        -1 as duplicates
    from shown
    where row_count > 0
    group by day, segment, visit_id, product, is_available, is_purchased
),

changes as (
    select
        day,
        segment,
        load_id,
        row_count as duplicates,
        0 as corrections
    from shown
    union all
    select
        day,
        segment,
        load_id,
        duplicates,
        0 as corrections
    from firsts
    union all
    select
        day,
        segment,
        last_load_id,
        0 as duplicates,
        1 as corrections
    from corrected_visits
)

select
    load_id,
    day,
    segment,
    sum(duplicates) as duplicates,
    sum(corrections) as corrections
from changes
group by all;

-- One row per day, segment and kind of visit. A rejected row spoils its visit until another load
-- gives that product's row.
create or replace temp table impression_visits as
with standing as (
    select
        shown.*,
        coalesce(corrected_visits.load_id = shown.load_id, true) as is_winning
    from shown
    left join corrected_visits using (day, segment, visit_id)
    where is_winning or corrected_visits.is_patch
),

products as (
    select
        day,
        segment,
        visit_id,
        product,
        bool_or(is_winning) as is_winner,
        arg_max(is_available, (is_winning, is_available)) as is_available,
        arg_max(is_purchased, (is_winning, is_purchased)) as is_purchased,
        bool_or(is_return) as is_return,
        bool_and(is_rejected) as is_rejected
    from standing
    group by day, segment, visit_id, product
),

visits as (
    select
        day,
        segment,
        list_sort(coalesce(list(product) filter (is_available), [])) as products,
        list_sort(coalesce(
            list(product) filter (is_purchased and is_winner),
            list(product) filter (is_purchased),
            []
        )) as bought,
        count(*) filter (is_return) as returned,
        bool_or(is_rejected) as is_rejected
    from products
    group by day, segment, visit_id
)

select
    *,
    assortment_id_of(products) as assortment_id,
    count(*) as visits
from visits
group by all;

insert into assortments
select distinct on (assortment_id)
    assortment_id,
    products
from impression_visits
where assortment_id not in (select assortments.assortment_id from assortments);

insert into settled_visits by name
select
    day,
    segment,
    assortment_id,
    bought,
    visits
from impression_visits
where not is_rejected;

insert into daily_tallies
select
    day,
    segment,
    if(is_rejected, 'incomplete_visits', 'returns') as tally,
    sum(if(is_rejected, visits, returned * visits)) as amount
from impression_visits
where is_rejected or returned > 0
group by all;
