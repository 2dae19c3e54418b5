-- Square's item sales.
-- Known by: Price Point Name
-- Needs: Date, Time, Item, Qty
-- An item with no variations has one called Regular, which some exports leave empty.
select
    filename,
    line,
    with_clock("Date", "Time") as sold_at,
    "Transaction ID" as receipt_id,
    coalesce(as_name("Location"), 'all') as store,
    nullif(as_name("Category"), 'None') as segment,
    coalesce(
        as_name("SKU"),
        concat_ws(' - ', as_name("Item"), nullif(as_name("Price Point Name"), 'Regular'))
    ) as product,
    "Token" as product_key,
    "Qty" as units,
    round(as_price("Gross Sales") / nullif(as_amount("Qty"), 0), 6) as price,
    "Event Type" as kind,
    case
        when as_name("Item") = 'Custom Amount' then 'charge a custom amount'
        when ends_with(as_name("Item"), '(Voided)') then 'were voided'
    end as left_out
from file
