-- One row: whether any visit or sale has no date.
with days as (
    select day from daily_choices
    union all
    select day from shelf_cover
)

select coalesce(bool_or(day = no_day()), false) as has_undated
from days
