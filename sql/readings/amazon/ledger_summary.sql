-- Amazon's inventory ledger, in summary.
-- Known by: Disposition, Customer Shipments, Ending Warehouse Balance
-- Needs: Date, MSKU
-- Shipments are negative. A location is a country, or else a fulfilment centre, and those add up.
select
    filename,
    line,
    "Date" as period,
    if(length("Location") = 2, "Location", 'all') as store,
    concat("Location", "FNSKU") as batch,
    "MSKU" as product,
    negated("Customer Shipments") as units,
    "Ending Warehouse Balance" as in_stock,
    if(upper("Disposition") <> 'SELLABLE', 'are not sellable', null) as left_out
from file
