-- One row per product and segment that a file gave it, with the segment that it is fitted in and
-- its column there. A file of only stock or only sales needs no segments: it follows the other.
-- A product that a till moved to another category takes its history along. The product file places
-- what no log does.
create or replace temp table shelf_products as
with given as (
    select
        segment as given_segment,
        product,
        count(units) > 0 as has_sales,
        count(on_hand) + count(moved) > 0 as has_stock,
        bool_and(layout = 'receipts') and not has_stock as is_from_till,
        min(day) filter (units > 0) as first_day,
        max(day) filter (units > 0 or on_hand > 0 or moved > 0) as last_day
    from shelf_records
    where product is not null
    group by all
),

named as (
    select
        product,
        arg_max(given_segment, (last_day, first_day, given_segment)) as segment
    from given
    where given_segment <> 'all'
    group by all
    having
        count(*) = 1
        or (bool_and(is_from_till) and sum(last_day - first_day) <= max(last_day) - min(first_day))
),

placed as (
    select
        given.*,
        coalesce(
            if(is_from_till, named.segment, null),
            if(given_segment = 'all' and not (has_sales and has_stock), named.segment, null),
            if(given_segment = 'all', filed_segments.segment, null),
            given_segment
        ) as segment
    from given
    left join named using (product)
    left join filed_segments using (product)
)

select
    *,
    (dense_rank() over (partition by segment order by product) - 1)::integer as place
from placed
