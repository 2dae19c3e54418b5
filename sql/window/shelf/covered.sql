-- One row per segment, store and day that some file of sales speaks for. Receipts speak for every
-- segment that they ever sell from.
create or replace temp table covered_days as
with segments as (
    select distinct
        given_segment,
        segment,
        bool_or(has_sales) over (partition by segment) as is_sold_from
    from shelf_products
    qualify has_sales or given_segment = segment
)

select distinct
    segments.segment,
    shelf_stores.store_key,
    shelf_cover.day
from shelf_cover
inner join shelf_stores on named_store(shelf_cover.store) = shelf_stores.store
inner join segments on coalesce(shelf_cover.segment = segments.given_segment, segments.is_sold_from)
where shelf_cover.day <= getvariable('as_of')
order by all
