-- One row: the first of these days for which an answer has under half the rows of an earlier one.
-- Among a few rows, that is no sign of anything.
with stored as (
    select
        load_id,
        day,
        row_count
    from visit_groups
    union all by name
    select
        load_id,
        day,
        coalesce(len(items), 1) as row_count
    from impression_rows
    union all by name
    select
        load_id,
        day
    from shelf_rows
    union all by name
    select
        load_id,
        day
    from receipt_rows
),

days as (
    select
        load_id,
        day,
        sum(coalesce(row_count, 1)) as row_count
    from stored
    where load_id >= list_min($load_ids::integer[]) and list_contains($load_ids, load_id)
    group by load_id, day
)

select
    answer.day,
    arg_max(earlier.row_count, earlier.load_id) as rows_before,
    answer.row_count
from days as answer
inner join days as earlier on answer.day = earlier.day and answer.load_id > earlier.load_id
where answer.load_id = $load_id and list_contains($days::date[], answer.day)
group by answer.day, answer.row_count
having rows_before >= 20 and 2 * answer.row_count < rows_before
order by answer.day
limit 1
