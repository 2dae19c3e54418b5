-- Shelf layout: a period's stock is its assortment, its units are purchases, and the rest of its
-- footfall bought nothing. Stock, sales and footfall are settled apart, as they may come apart.
create or replace temp view settling_shelf as
select
    shelf_rows.*,
    -- Among rows with one key the greatest wins.
    (
        coalesce(shelf_rows.updated_at, '-infinity'), coalesce(settling.export_day, no_day())
    ) as recency
from shelf_rows
inner join settling on shelf_rows.load_id = settling.load_id and shelf_rows.day = settling.day
where hash(shelf_rows.store, shelf_rows.period) % getvariable('shares') = getvariable('share');

insert into settled_repeats
with versions as (
    select
        day,
        segment,
        store,
        period,
        product,
        is_in_stock is null as lacks_stock,
        units is null as lacks_units,
        min(load_id) as load_id
    from settling_shelf
    where not is_rejected
    group by day, segment, store, period, product, is_in_stock, units, footfall
),

keys as (
    select
        day,
        segment,
        min(load_id) as load_id
    from versions
    group by day, segment, store, period, product, lacks_stock, lacks_units
),

changes as (
    select
        load_id,
        day,
        segment,
        1 as duplicates,
        0 as corrections
    from settling_shelf
    where not is_rejected
    union all
    select
        load_id,
        day,
        segment,
        -1 as duplicates,
        1 as corrections
    from versions
    union all
    select
        load_id,
        day,
        segment,
        0 as duplicates,
        -1 as corrections
    from keys
)

select
    load_id,
    day,
    segment,
    sum(duplicates) as duplicates,
    sum(corrections) as corrections
from changes
group by all;

insert into daily_tallies
with counted as (
    select
        day,
        store,
        period
    from settling_shelf
    group by all
    having count(product) = 0 and max(footfall) > 0
)

select
    day,
    null as segment,
    'periods_without_stock' as tally,
    count(*) as amount
from counted
group by all;

-- One row per day, segment and store for which no sales row means no sale. A load speaks only for
-- the stores and segments that it names: for any other, the sales may be late or spelled otherwise.
create or replace temp table sales_cover as
with named as (
    select distinct
        load_id,
        segment,
        store
    from shelf_rows
    where load_id in (
        select settling.load_id from settling
        where settling.has_sales
    )
),

stores as (
    select distinct
        load_id,
        store
    from named
),

segments as (
    select distinct
        load_id,
        segment
    from named
)

select distinct
    settling.day,
    segments.segment,
    stores.store
from settling
inner join stores using (load_id)
inner join segments using (load_id);

-- One row per segment, store and period.
create or replace temp table shelf_periods as
with products as (
    select
        day,
        segment,
        store,
        period,
        product,
        arg_max(is_in_stock, (not is_rejected, recency, is_in_stock)) as is_in_stock,
        arg_max(units, (not is_rejected, recency, units)) as units,
        coalesce(bool_and(is_rejected) filter (is_in_stock is not null), false)
        or coalesce(bool_and(is_rejected) filter (units is not null), false) as is_rejected
    from settling_shelf
    where product is not null or is_rejected
    group by day, segment, store, period, product
),

footfalls as (
    select
        day,
        segment,
        store,
        period,
        arg_max(footfall, (recency, footfall)) as footfall,
        min(footfall) < max(footfall) as is_disputed
    from settling_shelf
    where footfall is not null
    group by day, segment, store, period
),

periods as (
    select
        day,
        segment,
        store,
        period,
        list_sort(coalesce(list(product) filter (is_in_stock or units > 0), [])) as products,
        list(struct_pack(product, units)) filter (units > 0) as sales,
        coalesce(sum(units) filter (units > 0), 0) as units,
        coalesce(-sum(units) filter (units < 0), 0) as returned,
        count(*) filter (units > 0 and not is_in_stock) as sold_out_of_stock,
        bool_or(is_rejected) as is_rejected,
        count(is_in_stock) > 0 as has_stock
    from products
    group by day, segment, store, period
)

select
    periods.* exclude (store, period, is_rejected, has_stock),
    assortment_id_of(periods.products) as assortment_id,
    coalesce(own.footfall, whole_store.footfall) as footfall,
    coalesce(own.is_disputed, whole_store.is_disputed) as is_footfall_disputed,
    case
        when periods.is_rejected then 'incomplete_periods'
        when not periods.has_stock then 'periods_without_stock'
        when
            not exists (
                select 1 from sales_cover as cover
                where
                    cover.day = periods.day
                    and cover.segment = periods.segment
                    and cover.store = periods.store
            ) then 'periods_without_sales'
        when len(periods.products) = 0 then 'empty_periods'
    end as left_out
from periods
left join footfalls as own using (day, segment, store, period)
left join footfalls as whole_store
    on
        whole_store.segment is null
        and periods.day = whole_store.day
        and periods.store = whole_store.store
        and periods.period = whole_store.period;

insert into assortments
select distinct on (assortment_id)
    assortment_id,
    products
from shelf_periods
where assortment_id not in (select assortments.assortment_id from assortments);

insert into settled_visits
with outcomes as (
    select
        day,
        segment,
        assortment_id,
        footfall is not null as has_footfall,
        unnest(
            list_append(sales, struct_pack(product := null, units := greatest(footfall - units, 0)))
        ) as outcome
    from shelf_periods
    where left_out is null
)

select
    day,
    segment,
    assortment_id,
    if(outcome.product is null, [], [outcome.product]) as bought,
    has_footfall,
    sum(outcome.units) as visits
from outcomes
group by all;

insert into daily_tallies
with tallies as (
    select
        day,
        segment,
        unnest([
            (left_out, 1),
            ('empty_visits', if(left_out = 'empty_periods', footfall, 0)),
            ('returns', returned),
            ('sold_out_of_stock', sold_out_of_stock),
            ('units_above_footfall', if(left_out is null, units - footfall, 0)),
            ('disputed_footfall', is_footfall_disputed::integer)
        ]::struct(tally varchar, amount hugeint)[]) as found
    from shelf_periods
)

select
    day,
    segment,
    found.tally,
    sum(found.amount) as amount
from tallies
where found.tally is not null and found.amount > 0
group by all;
