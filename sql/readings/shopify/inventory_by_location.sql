-- Shopify's inventory, with a column for each location.
-- Known by: Handle, SKU
-- Needs: Title
select
    filename,
    line,
    file_day as counted_at,
    store,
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
    on_hand,
    if(lower(trim(on_hand)) = 'not stocked', 'say "not stocked"', null) as left_out
from file unpivot include nulls (on_hand for store in (columns(lambda header: not regexp_full_match(
    header,
    '(?i)filename|line|file_day|column_\d+|handle|title|option\d.*|sku|hs.code|coo'
    || '|country.of.origin|barcode|bin.name|(.*[ _])?(date|day|at)'
))))
