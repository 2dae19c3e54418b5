-- One row per load of which the user's select returns fewer lines than it was given.
with counted as (
    select
        load_id,
        count(*) as line_count
    from own_lines
    group by all
    union all
    select
        load_id,
        -count(distinct line) as line_count
    from own_rows
    group by all
)

select
    load_id,
    sum(line_count)::bigint as line_count
from counted
group by all
having sum(line_count) > 0
