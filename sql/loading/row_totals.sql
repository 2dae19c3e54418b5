-- One row per day, segment and product of a file whose rows each name one product.
create or replace temp table staged_totals as
select
    day,
    segment,
    if(fault is null, product, null) as product,
    fault is not null as is_rejected,
    count(*) as row_count
from staged_rows
group by all
