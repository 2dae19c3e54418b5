-- One row per stored row of one share of the visits. A visit belongs to the day on which it began,
-- so the days on either side of those being settled are read too.
create or replace temp macro impressions_share(share, shares) as table
    with nearby as (
        select *
        from live_days
        where day in (
            select unnest([stale.day - 1, stale.day, stale.day + 1]) from stale_days as stale
        )
    )

    select impression_rows.*
    from impression_rows
    semi join nearby using (load_id, day)
    where hash(impression_rows.visit_id) % shares = share
