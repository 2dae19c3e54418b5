-- Odoo's stock moves.
-- Known by: Reference, Product, From|Source Location, To|Destination Location
-- Needs: Date, Quantity|Quantity Done|Done
-- A move has no sign. It takes from one place and adds to another, and counts where that is a
-- warehouse, such as WH/Stock. Moves to customers are the receipts' sales.
with places as (
    select
        *,
        list_transform(["From|Source Location", "To|Destination Location"], lambda place: if(
            regexp_matches(place, '(?i)^(partner|virtual)|vendors|customers|adjustment|scrap')
            or regexp_matches(place, '(?i)production|transit'),
            null,
            split_part(regexp_replace(place, '^Physical Locations/', ''), '/', 1)
        )) as depots
    from file
),

sides as (
    select
        *,
        coalesce(depots[1], '') = coalesce(depots[2], '') as is_within,
        unnest(if(depots[1] is null, [2], if(depots[2] is null or is_within, [1], [1, 2]))) as side
    from places
)

select
    filename,
    line,
    "Date" as moved_at,
    depots[side] as store,
    regexp_replace("Product", '^\s*\[(.+?)\].*', '\1') as product,
    if(side = 1, negated("Quantity|Quantity Done|Done"), "Quantity|Quantity Done|Done") as quantity,
    if(regexp_matches("To|Destination Location", '(?i)customers'), 'sale', null) as kind,
    case
        when lower("Status|State") <> 'done' then 'are not done'
        when is_within then 'change no warehouse''s stock'
    end as left_out,
    if(
        count(distinct "Unit of Measure|UoM|Unit") over (partition by filename, "Product") > 1,
        'has a product that moves in several units (convert them in input.readings)',
        null
    ) as problem
from sides
