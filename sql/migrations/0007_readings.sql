-- Format 7. What readings say of products, and files that earlier formats read otherwise.

-- One row per load and name of a product that has a lasting id, or that may be a charge. `product`
-- is what its rows are stored under, and `label` what that file calls it.
create table product_names (
    load_id integer not null,
    product varchar not null,
    product_key varchar,
    label varchar,
    is_charge boolean,
    last_at timestamp
);

-- Files that may now be read otherwise are read again, if they are still named: those of stores,
-- and those whose times have an offset.
update ledger
set reading = reading || ' before readings'
where
    layout in ('shelf', 'receipts')
    or coalesce(successor_id, 0) in (
        select stores.load_id from ledger as stores
        where stores.layout in ('shelf', 'receipts')
    )
    or regexp_matches(head::varchar, ':\d\d(\.\d+)? ?[-+]\d\d');

-- Weeks such as 2026-W03 and months such as 2026-03 were labels. If a workspace has no other, they
-- get their first days, as the next night's will. The next run settles those days.
create temp table label_days as
with labels as (
    select distinct period from shelf_rows
    where day = date '0001-01-01'
)

select
    period,
    try_strptime(period || '-1', ['%G-W%V-%u', '%Y-%m-%d'])::date as first_day
from labels
qualify count(first_day) over () = count(*) over ();

insert into load_days (load_id, day)
with spans as (
    select
        load_id,
        generate_series(min(first_day), max(first_day), interval 1 day) as spanned,
        list(distinct first_day::timestamp) as labelled,
        count(is_in_stock) = 0 as has_only_sales
    from shelf_rows
    inner join label_days using (period)
    group by load_id
)

select
    load_id,
    unnest(if(has_only_sales, spanned, labelled))::date as day
from spans;

delete from load_days
where
    day = date '0001-01-01'
    and load_id in (
        select load_id from shelf_rows
        semi join label_days using (period)
    );

update ledger
set first_day = dated.first_day, last_day = dated.last_day, export_day = dated.last_day
from (
    select
        load_id,
        min(first_day) as first_day,
        max(first_day) as last_day
    from shelf_rows
    inner join label_days using (period)
    group by load_id
) as dated
where ledger.load_id = dated.load_id;

update shelf_rows
set day = label_days.first_day, period = label_days.first_day::timestamp::varchar
from label_days
where shelf_rows.period = label_days.period and shelf_rows.day = date '0001-01-01';

delete from shelf_cells
where day = date '0001-01-01' and exists (select 1 from label_days);

delete from shelf_cover
where day = date '0001-01-01' and exists (select 1 from label_days);

drop table label_days;
