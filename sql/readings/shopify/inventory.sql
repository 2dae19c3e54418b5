-- Shopify's inventory.
-- Known by: Handle, SKU, Available (not editable)|Available|On hand (current)|On hand
-- Needs: Title
-- An order takes from what is available at once, and from what is on hand only when it ships.
select
    filename,
    line,
    file_day as counted_at,
    coalesce(as_name("Location"), 'all') as store,
    -- With no SKU, it goes by what an order calls it, such as Scarf - Red / Long.
    coalesce(regexp_replace(as_name("SKU"), '^''(\d)', '\1'), concat_ws(
        ' - ',
        coalesce(as_name("Title"), max("Title") over (partition by filename, "Handle")),
        nullif(nullif(concat_ws(
            ' / ', as_name("Option1 Value"), as_name("Option2 Value"), as_name("Option3 Value")
        ), ''), 'Default Title')
    )) as product,
    if(
        as_name("SKU") is null,
        concat_ws(' / ', "Handle", "Option1 Value", "Option2 Value", "Option3 Value"),
        min(concat_ws(' / ', "Handle", "Option1 Value", "Option2 Value", "Option3 Value"))
            over (partition by filename, "SKU")
    ) as product_key,
    "Available (not editable)|Available|On hand (current)|On hand" as on_hand,
    if(lower(trim(on_hand)) = 'not stocked', 'say "not stocked"', null) as left_out
from file
