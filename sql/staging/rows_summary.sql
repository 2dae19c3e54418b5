-- For impressions and shelf logs: the file's rows by day and segment, and its products.
create or replace temp table staged_totals as
select
    day,
    segment,
    if(fault is null, product, null) as product,
    fault is not null as is_rejected,
    count(*) as row_count
from staged_rows
group by all;

create or replace temp table staged_summary as
select
    day,
    segment,
    true as is_keyed,
    is_rejected,
    sum(row_count)::bigint as row_count
from staged_totals
group by all;

create or replace temp view staged_products as
select distinct
    segment,
    product
from staged_totals
where product is not null;
