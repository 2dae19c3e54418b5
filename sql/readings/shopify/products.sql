-- Shopify's products, for their stock.
-- Known by: Handle|URL handle, Variant SKU|SKU, Variant Inventory Qty|Inventory quantity
-- Needs: Title
select
    filename,
    line,
    file_day as counted_at,
    -- With no SKU, it goes by what an order calls it, such as Scarf - Red / Long.
    coalesce(regexp_replace(as_name("Variant SKU|SKU"), '^''(\d)', '\1'), concat_ws(
        ' - ',
        coalesce(as_name("Title"), max("Title") over (partition by filename, "Handle|URL handle")),
        nullif(nullif(concat_ws(
            ' / ', as_name("Option1 Value"), as_name("Option2 Value"), as_name("Option3 Value")
        ), ''), 'Default Title')
    )) as product,
    if(
        as_name("Variant SKU|SKU") is null,
        concat_ws(' / ', "Handle|URL handle", "Option1 Value", "Option2 Value", "Option3 Value"),
        min(concat_ws(
            ' / ', "Handle|URL handle", "Option1 Value", "Option2 Value", "Option3 Value"
        )) over (partition by filename, "Variant SKU|SKU")
    ) as product_key,
    if(
        -- An export that was cut down may have no column for the tracker.
        "Variant Inventory Tracker|Inventory tracker|Variant Inventory Qty|Inventory quantity"
        is null
        or lower("Variant Inventory Policy|Continue selling when out of stock") = 'continue'
        or as_flag("Variant Inventory Policy|Continue selling when out of stock"),
        'untracked',
        "Variant Inventory Qty|Inventory quantity"
    ) as on_hand,
    case
        when
            coalesce(
                "Variant Inventory Qty|Inventory quantity", "Variant SKU|SKU", "Option1 Value"
            ) is null
            then 'hold only an image'
        when
            lower(max("Status") over (partition by filename, "Handle|URL handle", file_day))
            in ('draft', 'archived')
            then 'are drafts or archived'
    end as left_out
from file
