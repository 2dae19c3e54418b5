-- SAP's material documents (MB51).
-- Known by: Material, Movement Type|MvT, Posting Date|Pstng Date
-- Needs: Quantity|Qty in unit of entry|Quantity in UnE|Qty in Un. of Entry
-- Quantities are signed, as in 2-. Types 251 and 601 are the receipts' sales, and 252 and 602 undo
-- them. The quantity in the base unit is read where the list has it.
select
    filename,
    line,
    with_clock(
        regexp_replace("Posting Date|Pstng Date", '^(\d\d)\.(\d\d)\.(\d{4})', '\3-\2-\1'),
        "Time of Entry|Time"
    ) as moved_at,
    coalesce(as_name("Plant|Plnt|Site"), 'all') as store,
    "Material" as product,
    "Quantity|Qty in unit of entry|Quantity in UnE|Qty in Un. of Entry" as quantity,
    if(trim("Movement Type|MvT") in ('251', '252', '601', '602'), 'sale', null) as kind,
    if(coalesce("Movement Type|MvT", "Posting Date|Pstng Date") is null, 'hold totals', null)
        as left_out
from file
