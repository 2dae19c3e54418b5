-- One row per segment, store and period, with its footfall and any reason to leave it out.
create or replace temp table shelf_periods as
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
from shelf_sales as periods
left join shelf_footfalls as own using (day, segment, store, period)
left join shelf_footfalls as whole_store
    on
        whole_store.segment is null
        and periods.day = whole_store.day
        and periods.store = whole_store.store
        and periods.period = whole_store.period
