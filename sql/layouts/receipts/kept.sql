-- One row per line of a receipt, and per movement, once copies are dropped.
create or replace temp macro kept_rows(share, shares) as table
    select lines.*
    from receipts_share(share, shares) as lines
    anti join contested_spans using (day, store, part)
    where lines.part <> 'stock'
    union all
    select lines.* exclude (is_keyed, receipt, item, is_first)
    from contested_rows as lines
    anti join (
        select * from receipt_versions
        where is_dropped
    ) as dropped using (load_id, day, store, part, receipt)
