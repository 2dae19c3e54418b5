-- One row: whether any list holds a mark or a word that ways.sql could tell files apart by.
select
    count(*) filter (
        regexp_matches(text, '(?i)[;,]|total')
        or len(list_filter(products, lambda product: means_no_purchase(product))) > 0
    ) > 0 as may_differ
from parsed_lists
where text in (select raw_groups.offered from raw_groups)
