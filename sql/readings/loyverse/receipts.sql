-- Loyverse's receipts by item.
-- Known by: Receipt number, Receipt type, Modifiers applied
-- Needs: Date, Item, Quantity
select
    filename,
    line,
    "Date" as sold_at,
    "Receipt number" as receipt_id,
    coalesce(as_name("Store"), 'all') as store,
    "Category" as segment,
    coalesce(as_name("SKU"), concat_ws(' - ', "Item", as_name("Variant"))) as product,
    "Item" as product_name,
    with_decimals("Quantity") as units,
    round(abs(as_price("Gross sales") / nullif(as_amount(units), 0)), 6) as price,
    if(lower("Status") = 'cancelled', 'void', "Receipt type") as kind
from file
