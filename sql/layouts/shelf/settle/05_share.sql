-- One row per stored row of one share of the periods on contested days.
create or replace temp macro shelf_share(share, shares) as table
    select
        shelf_rows.*,
        -- Among rows with one key the greatest wins.
        (coalesce(shelf_rows.updated_at, '-infinity'), settling.precedence) as recency
    from shelf_rows
    inner join settling using (load_id, day)
    semi join contested_days using (day)
    where hash(shelf_rows.store, shelf_rows.period) % shares = share
