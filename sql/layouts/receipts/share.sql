-- One row per stored row of one share of the stores, on the days that are being settled.
create or replace temp macro receipts_share(share, shares) as table
    select
        receipt_rows.*,
        coalesce(settling.export_day, no_day()) as export_day
    from receipt_rows
    inner join settling using (load_id, day)
    where shares = 1 or hash(receipt_rows.store) % shares = share
