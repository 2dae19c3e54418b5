-- What was settled before of these days.
delete from shelf_cells
where day in (from stale_days)
