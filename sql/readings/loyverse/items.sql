-- Loyverse's items, for their stock.
-- Known by: Handle, SKU, Track stock, In stock*
-- An item's fields stand on the row of its first variant.
with items as (
    select
        *,
        to_json(file) as cells
    from file
),

places as (
    select
        *,
        regexp_extract(header, '\[(.*)\]', 1) as place
    from items unpivot include nulls (
        counted for header in (columns('(?i)^in stock'))
    )
)

select
    filename,
    line,
    file_day as counted_at,
    coalesce(nullif(place, ''), 'all') as store,
    "SKU" as product,
    if(
        as_flag(coalesce("Track stock", max("Track stock") over (partition by filename, "Handle"))),
        with_decimals(counted),
        'untracked'
    ) as on_hand,
    case
        when "SKU" is null and "SKU of included item" is not null then 'list a part of an item'
        when not as_flag(cells ->> ('Available for sale [' || place || ']'))
            then 'are not for sale in their store'
    end as left_out
from places
