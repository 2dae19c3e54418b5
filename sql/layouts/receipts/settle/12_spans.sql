-- One row per load, day and store whose sales or movements another load has too.
create or replace temp table contested_spans as
select receipt_spans.* replace (bool_and(has_ids) over rivals as has_ids)
from receipt_spans
semi join settling using (load_id, day)
where part <> 'stock'
window rivals as (partition by day, store, part)
qualify count(*) over rivals > 1
