-- The comma or semicolon, if that is what separates the products in this file: no list has a bar
-- or a bracket, and what is chosen is a part of a list and never the whole of one.
with marks as (
    select unnest([';', ',']) as mark
)

select marks.mark
from marks
cross join raw_groups
where
    raw_groups.problem is null
    and not exists (
        select 1 from raw_groups as other
        where contains(other.offered, '|') or regexp_matches(other.offered, '^\s*(c\(|[\[{(])')
    )
group by marks.mark
having
    not coalesce(bool_or(contains(raw_groups.chosen, marks.mark)), false)
    and bool_or(contains(raw_groups.offered, marks.mark))
order by marks.mark desc
limit 1
