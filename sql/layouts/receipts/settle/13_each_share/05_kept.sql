-- One row per line of a receipt, and per movement, once copies are dropped.
create or replace temp macro kept_rows(share, shares) as table
    with dropped as (
        select * from receipt_versions
        where is_dropped
    )

    select kept.*
    from receipts_share(share, shares) as kept
    anti join contested_spans using (day, store, part)
    where kept.part <> 'stock'
    union all
    select kept.* exclude (is_keyed, receipt, item, is_first)
    from contested_rows as kept
    anti join dropped using (load_id, day, store, part, receipt)
