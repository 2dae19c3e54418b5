-- One row per load: whether any date proves that the day comes first, and whether any proves it
-- second. A two-digit year proves nothing, as it may be the part above 12.
with cells as (
    select
        load_id,
        unnest([time_cell, updated_at]) as cell
    from source_cells
),

dates as (
    select
        load_id,
        regexp_extract(cell, '^\s*(\d\d?)[-/.] ?(\d\d?)[-/.] ?\d{4}', ['a', 'b']) as parts
    from cells
),

numbers as (
    select
        load_id,
        try_cast(parts.a as integer) as first_part,
        try_cast(parts.b as integer) as second_part
    from dates
)

select
    load_id,
    count(*) filter (first_part between 13 and 31 and second_part <= 12) > 0 as is_day_first,
    count(*) filter (second_part between 13 and 31 and first_part <= 12) > 0 as is_month_first
from numbers
group by load_id
