-- One row per load, day, segment and product.
create or replace temp table staged_totals as
select
    load_id,
    day,
    segment_name as segment,
    fault is not null or day is null as is_rejected,
    if(is_rejected or is_none, null, product_id) as product,
    sum(row_count) as row_count
from staged_spellings
group by all
