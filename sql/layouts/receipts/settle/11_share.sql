-- One row per stored row of one share of the stores, on the days that are being settled.
create or replace temp macro receipts_share(share, shares) as table
    select
        receipt_rows.*,
        settling.precedence
    from receipt_rows
    inner join settling using (load_id, day)
    where
        receipt_rows.is_pasted is null
        and (shares = 1 or hash(receipt_rows.store) % shares = share)
