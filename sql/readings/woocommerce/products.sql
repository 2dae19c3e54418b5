-- WooCommerce's products, for their stock.
-- Known by: In stock?, Backorders allowed?
-- Needs: Name, Stock
-- With no quantity of its own, a product is on sale unless it is marked as out of stock.
select
    filename,
    line,
    file_day as counted_at,
    coalesce(as_name("SKU"), "Name") as product,
    "ID" as product_key,
    case
        when lower("Backorders allowed?") = 'notify' or as_flag("Backorders allowed?")
            then 'untracked'
        when regexp_matches("Stock", '\d') then "Stock"
        when not as_flag("In stock?") then 'no'
        else 'untracked'
    end as on_hand,
    case
        when regexp_matches("Type", '^(variable|grouped|external)') then 'are not sold themselves'
        when trim("Published") <> '' and not as_flag(replace("Published", '''', ''))
            then 'are drafts or private'
    end as left_out
from file
