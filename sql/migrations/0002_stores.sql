-- Format 2. A shelf log keeps its stores and periods until it is aggregated.

alter table shelf_rows alter column units type double;

-- Null where stock is a word, or was stored by format 1, which kept only whether there was any.
alter table shelf_rows add column on_hand double;

alter table shelf_rows add column price double;

alter table shelf_rows add column promoted boolean;

alter table shelf_rows add column covariates map (varchar, double);

-- How many lines of its file a row adds up, if more than one.
alter table shelf_rows add column line_count integer;

-- Settled records: at most one row per store, period, product and measure, with null for what it
-- does not say. A row with no product is about the period, and one with no segment about the whole
-- store. An infinite price stands for two. A day of the shelf layout is here only if some key
-- repeats in it; otherwise its stored rows are settled as they stand.
create table shelf_cells (
    layout varchar not null,
    day date not null,
    segment varchar,
    store varchar not null,
    period varchar not null,
    product varchar,
    units double,
    on_hand double,
    is_quantity boolean,
    moved double,
    price double,
    promoted boolean,
    covariates map (varchar, double),
    footfall double,
    other_trade double,
    is_rejected boolean
);

-- One row per day, segment and store for which no record of a sale means no sale. With no segment,
-- it is about them all.
create table shelf_cover (
    layout varchar not null,
    day date not null,
    segment varchar,
    store varchar not null
);

-- The rest rebuilds both from the rows that format 1 stored, by the rules that it counted them by.
create temp table counting_days as
select distinct
    load_days.load_id,
    load_days.day,
    coalesce(ledger.export_day, date '0001-01-01') as export_day,
    list_contains(ledger.columns, 'units') as has_sales
from load_days
inner join ledger on load_days.load_id = ledger.load_id
where
    ledger.status = 'loaded' and ledger.layout = 'shelf' and not exists (
        select 1
        from replaced_days
        inner join ledger as replacing on replaced_days.by_load_id = replacing.load_id
        where
            replacing.status = 'loaded'
            and replaced_days.load_id = load_days.load_id
            and replaced_days.day = load_days.day
    );

insert into shelf_cells by name
with counting as not materialized (
    select
        shelf_rows.*,
        (coalesce(shelf_rows.updated_at, '-infinity'), counting_days.export_day) as recency
    from shelf_rows
    inner join counting_days using (load_id, day)
)

select
    'shelf' as layout,
    day,
    segment,
    store,
    period,
    product,
    arg_max(units, (not is_rejected, recency, units)) as units,
    arg_max(is_in_stock, (not is_rejected, recency, is_in_stock))::double as on_hand,
    false as is_quantity,
    coalesce(bool_and(is_rejected) filter (is_in_stock is not null), false)
    or coalesce(bool_and(is_rejected) filter (units is not null), false) as is_rejected
from counting
where product is not null or is_rejected
group by day, segment, store, period, product
union all by name
select
    'shelf' as layout,
    day,
    segment,
    store,
    period,
    arg_max(footfall, (recency, footfall)) as footfall
from counting
where footfall is not null
group by day, segment, store, period;

insert into shelf_cover by name
with stores as (
    select distinct
        load_id,
        store
    from shelf_rows
),

segments as (
    select distinct
        load_id,
        segment
    from shelf_rows
)

select distinct
    'shelf' as layout,
    counting_days.day,
    segments.segment,
    stores.store
from counting_days
inner join stores using (load_id)
inner join segments using (load_id)
where counting_days.has_sales and segments.segment is not null;

-- Counts and tallies of shelves are now made as a window is aggregated.
delete from daily_tallies
where
    tally not in ('corrections', 'disputed_footfall', 'several_purchases', 'incomplete_visits')
    and day in (select day from counting_days)
    and not exists (
        select 1 from daily_choices
        where
            daily_choices.day = daily_tallies.day
            and daily_choices.segment = daily_tallies.segment
            and daily_choices.has_footfall is null
            and daily_tallies.tally in ('returns', 'empty_visits')
    );

delete from daily_choices
where has_footfall is not null;

drop table counting_days;
