-- Amazon's inventory ledger, in detail.
-- Known by: Disposition, Event Type, Fulfillment Center
-- Needs: Date, MSKU, Quantity
-- Shipments are the sales, and all other events move stock.
select
    filename,
    line,
    coalesce(as_name("Country"), 'all') as store,
    "MSKU" as product,
    if("Event Type" = 'Shipments', "Date", null) as sold_at,
    if("Event Type" = 'Shipments', negated("Quantity"), null) as units,
    if("Event Type" = 'Shipments', null, "Date") as moved_at,
    if("Event Type" = 'Shipments', null, "Quantity") as quantity,
    if(upper("Disposition") <> 'SELLABLE', 'are not sellable', null) as left_out
from file
