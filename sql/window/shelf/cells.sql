-- One row per settled record, with numbers in place of names. A record of the whole store goes to
-- each of its segments, if it has covariates to give.
create or replace temp view numbered_cells as
select
    numbered_periods.share,
    numbered_periods.number as period,
    placed_records.place as product,
    if(placed_records.place >= 0 and units > 0, units, null) as units,
    if(placed_records.place >= 0, on_hand, null) as on_hand,
    coalesce(is_quantity, false) as is_quantity,
    moved,
    price,
    promoted,
    covariates
from placed_records
inner join numbered_periods using (segment, store, day, period)
union all by name
select
    numbered_periods.share,
    numbered_periods.number as period,
    -1 as product,
    false as is_quantity,
    shelf_records.covariates
from shelf_records
inner join numbered_periods using (store, day, period)
where shelf_records.segment is null and shelf_records.covariates is not null
