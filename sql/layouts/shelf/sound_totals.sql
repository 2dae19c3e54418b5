-- The rows of sql/loading/row_totals.sql for files with no fault, without reading them again. Days
-- and products stand in rows apart.
create or replace temp table staged_totals as
select
    load_id,
    day,
    segment_name as segment,
    null::varchar as product,
    false as is_rejected,
    row_count
from period_texts
union all by name
select distinct
    load_id,
    coalesce(as_name(segment), 'all') as segment,
    as_product(product) as product
from shelf_texts
where kind = 'product' and getvariable('has_product')
