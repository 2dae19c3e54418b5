-- No rows. A product's segment may come from another file, so the window judges their sizes.
create or replace temp view staged_products as
select
    load_id,
    segment,
    null::varchar as product
from staged_summary
where false
