-- One row per product and segment that a file gave it, with the segment that it is fitted in and
-- its column there. A file of only stock or only sales needs no segments: it follows the other.
-- A product that a till moved to another category takes its history along. The product file places
-- what no log does. An old id is `fitted_as` its new one, and has a column behind that one's.
create or replace temp table shelf_products as
with given as (
    select
        segment as given_segment,
        product,
        bool_or(has_sales) as has_sales,
        bool_or(has_stock) as has_stock,
        bool_and(is_receipts and not has_stock) as is_from_till,
        min(first_day) as first_day,
        max(last_day) as last_day
    from shelf_pairs
    where not is_left_out(store, product)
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
        coalesce(new_ids.new_id, given.product) as fitted_as,
        coalesce(
            if(is_from_till, named.segment, null),
            if(given_segment = 'all' and not (has_sales and has_stock), named.segment, null),
            if(given_segment = 'all', coalesce(filed_segments.segment, as_stored.segment), null),
            given_segment
        ) as segment
    from given
    left join named using (product)
    left join new_ids using (product)
    left join filed_segments on coalesce(new_ids.new_id, given.product) = filed_segments.product
    left join filed_segments as as_stored on given.product = as_stored.product
),

-- Old ids follow the new one, unless the segments are of a kind that share products, as regions do.
homes as (
    select
        fitted_as,
        arg_max(segment, (segment <> 'all', product = fitted_as, last_day, segment)) as segment
    from placed
    group by all
    having count(distinct row(product, segment)) = count(distinct product)
),

moved as (
    select placed.* replace (coalesce(homes.segment, placed.segment) as segment)
    from placed
    left join homes using (fitted_as)
)

select
    *,
    (
        dense_rank() over (partition by segment order by fitted_as, product <> fitted_as, product)
        - 1
    )::integer as place
from moved
