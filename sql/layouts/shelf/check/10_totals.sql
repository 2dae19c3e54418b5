-- One row per load, day, segment and product.
-- when: not getvariable('is_sound')
-- mode: streaming
create or replace temp table staged_totals as
select
    load_id,
    day,
    segment,
    if(fault is null, product, null) as product,
    fault is not null as is_rejected,
    count(*) as row_count
from staged_rows
group by all
