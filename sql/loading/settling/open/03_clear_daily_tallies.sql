-- What was settled before of these days.
delete from daily_tallies
where day in (from stale_days)
