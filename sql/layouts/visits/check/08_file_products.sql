-- One row per product that the file offers.
create or replace temp table file_products as
select distinct unnest(products) as product
from parsed_lists
where
    (len(products) > 1 or is_bracketed or not means_no_purchase(products[1]) or products[1] = '0')
    and not (
        regexp_full_match(text, '(?i)\s*(grand )?totals?:?\s*')
        and text not in (
            select raw_groups.chosen from raw_groups
            where raw_groups.chosen <> ''
        )
    )
    and text in (
        select raw_groups.offered from raw_groups
        where raw_groups.problem is null
    )
