-- The comma or semicolon, if that is what separates the products in this file: no list has a bar
-- or a bracket, and what is chosen is a part of a list and never the whole of one.
set variable list_separator = (
    select max(marks.mark)
    from (
        select marks.mark
        from unnest([';', ',']) as marks (mark)
        cross join raw_groups
        where raw_groups.problem is null
        group by marks.mark
        having
            bool_or(contains(raw_groups.offered, marks.mark))
            and bool_or(contains(raw_groups.chosen, marks.mark)) is not true
    ) as marks
    where not exists (
        select 1 from raw_groups
        where
            contains(raw_groups.offered, '|')
            or regexp_matches(raw_groups.offered, '^\s*(c\(|[\[{(])')
    )
)
