-- Shopify's orders.
-- Known by: Lineitem quantity
-- Needs: Name, Created at
-- An order's fields stand on its first line only. A web order has no location.
select
    filename,
    line,
    "Name" as receipt_id,
    coalesce(as_name("Created at"), max("Created at") over orders) as sold_at,
    coalesce(max(as_name("Location")) over orders, 'all') as store,
    -- An apostrophe before digits keeps a spreadsheet from dropping their zeros.
    coalesce(regexp_replace(as_name("Lineitem sku"), '^''(\d)', '\1'), "Lineitem name") as product,
    "Lineitem name" as product_name,
    as_name("Lineitem sku") is null and not as_flag("Lineitem requires shipping") as is_charge,
    "Lineitem quantity" as units,
    "Lineitem price" as price,
    if(
        max(as_name("Cancelled at")) over orders is not null
        or lower(max(as_name("Financial Status")) over orders) in ('voided', 'expired'),
        'void',
        'sale'
    ) as kind
from file
window orders as (partition by filename, "Name")
