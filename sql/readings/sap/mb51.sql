-- SAP's material documents (MB51).
-- Known by: Material, Movement Type|MvT, Posting Date|Pstng Date
-- Needs: Quantity|Qty in unit of entry|Quantity in UnE|Qty in Un. of Entry
-- Quantities are signed, as in 2-, or else an issue is known by its type. Types 251 and 601 are the
-- receipts' sales, and 252 and 602 undo them. The base unit is read where the list has it.
with entries as (
    select
        *,
        "Quantity|Qty in unit of entry|Quantity in UnE|Qty in Un. of Entry" as listed
    from file
)

select
    filename,
    line,
    with_clock(
        regexp_replace("Posting Date|Pstng Date", '^(\d\d)\.(\d\d)\.(\d{4})', '\3-\2-\1'),
        "Time of Entry|Time"
    ) as moved_at,
    coalesce(as_name("Plant|Plnt|Site"), 'all') as store,
    "Material" as product,
    case
        when
            coalesce(
                "Debit/Credit Ind.|Debit/Credit Indicator|D/C" = 'H',
                "Movement Type|MvT" in ('102', '122', '201', '251', '261', '551', '601', '702')
            )
            then negated(unsigned(listed))
        else listed
    end as quantity,
    if(trim("Movement Type|MvT") in ('251', '252', '601', '602'), 'sale', null) as kind,
    if(coalesce("Movement Type|MvT", "Posting Date|Pstng Date") is null, 'hold totals', null)
        as left_out,
    if(
        "Quantity" is null
        and count(distinct "Unit of Entry|EUn") over (partition by filename, "Material") > 1,
        'has a material that is entered in several units (add Quantity to the list)',
        null
    ) as problem
from entries
