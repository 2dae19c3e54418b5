-- ERPNext's invoice items.
-- Known by: Item Code, Stock Qty|Qty as per Stock UOM, Stock UOM
-- Needs: Timestamp|Posting Date|Date
-- Qty is in the unit that was sold, such as a box. Stock is kept in the stock unit.
select
    filename,
    line,
    with_clock("Timestamp|Posting Date|Date", "Posting Time") as sold_at,
    "Invoice|Sales Invoice" as receipt_id,
    coalesce(as_name("Warehouse"), 'all') as store,
    "Item Group" as segment,
    "Item Code" as product,
    "Item Name" as product_name,
    "Stock Qty|Qty as per Stock UOM" as units,
    round(as_price("Amount") / nullif(as_amount(units), 0), 6) as price,
    if(lower("Status") in ('cancelled', 'draft'), 'void', 'sale') as kind,
    if("Supplier" is not null, 'are purchases', null) as left_out
from file
