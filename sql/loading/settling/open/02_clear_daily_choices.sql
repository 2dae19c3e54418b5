-- What was settled before of these days.
delete from daily_choices
where day in (from stale_days)
