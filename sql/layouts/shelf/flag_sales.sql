-- One row per file just stored whose stock is flags: its rows and sales on each side of the flag.
select
    count(*) filter (not is_in_stock) as out_rows,
    count(*) filter (not is_in_stock and units > 0) as out_sales,
    count(*) filter (is_in_stock) as in_rows,
    count(*) filter (is_in_stock and units > 0) as in_sales
from shelf_rows
where load_id in (select load_id from staged_summary)
group by load_id
having coalesce(bool_and(on_hand in (0, 1)), true)
