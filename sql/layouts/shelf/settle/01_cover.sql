-- One row per day, segment and store for which no sales row means no sale. A load speaks only for
-- the stores and segments that it names: for any other, the sales may be late or spelled otherwise.
insert into shelf_cover by name
with named as materialized (
    select distinct
        load_id,
        segment,
        store
    from shelf_rows
    where load_id in (
        select settling.load_id from settling
        inner join ledger using (load_id)
        where list_contains(ledger.columns, 'units')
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
    where segment is not null
)

select distinct
    'shelf' as layout,
    settling.day,
    segments.segment,
    stores.store
from settling
inner join stores using (load_id)
inner join segments using (load_id)
