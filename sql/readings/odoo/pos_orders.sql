-- Odoo's orders.
-- Known by: Order Lines/Product, Order Lines/Quantity
-- Needs: Date|Order Date
-- An order's fields stand on its first line only. A product is shown as [code] name.
with numbered as (
    select
        *,
        count("Date|Order Date") over (partition by filename order by line) as order_number
    from file
)

select
    filename,
    line,
    max("Order Ref|Order Reference|Receipt Number") over orders as receipt_id,
    max("Date|Order Date") over orders as sold_at,
    regexp_replace("Order Lines/Product", '^\s*\[(.+?)\].*', '\1') as product,
    regexp_replace("Order Lines/Product", '^\s*\[.+?\]\s*', '') as product_name,
    "Order Lines/Quantity" as units,
    "Order Lines/Unit Price" as price,
    if(
        regexp_matches(max("Status") over orders, '(?i)^(cancel|quotation|draft|new)'),
        'void',
        'sale'
    ) as kind
from numbered
window orders as (partition by filename, order_number)
