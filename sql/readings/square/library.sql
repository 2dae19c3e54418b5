-- Square's item library.
-- Known by: Item Name, Current Quantity*
-- The file seems to be named in UTC. Around midnight, only its time tells two nights apart.
with items as (
    select
        *,
        to_json(file) as cells
    from file
),

places as (
    select
        *,
        regexp_replace(header, '(?i)^current[ _]quantity[ _]*', '') as place
    from items unpivot include nulls (
        counted for header in (columns('(?i)^current[ _]quantity'))
    )
)

select
    filename,
    line,
    with_clock(file_day, nullif(regexp_replace(
        regexp_extract(filename, '\d{4}-\d\d-\d\d-((2[1-3]|0[0-2])[0-5]\d)\D*$', 1), '^..', '\0:'
    ), '')) as counted_at,
    coalesce(nullif(place, ''), 'all') as store,
    coalesce(
        as_name("SKU"),
        concat_ws(' - ', as_name("Item Name"), nullif(as_name("Variation Name"), 'Regular'))
    ) as product,
    "Token" as product_key,
    coalesce(as_name(counted), 'untracked') as on_hand,
    case
        when as_flag("Archived") then 'are archived'
        when not as_flag(cells ->> ('Enabled ' || place)) then 'are not enabled at their location'
    end as left_out
from places
