-- One row per day of the batch that is being settled.
create or replace temp table stale_days as
select unnest($days::date[]) as day
