-- What was settled before of these days.
delete from shelf_cover
where day in (from stale_days)
