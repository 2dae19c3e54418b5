-- Of each line of those receipts, one in so many copies counts.
-- when: exists (from suspect_stores)
update receipt_rows set is_pasted = true
where rowid in (
    select suspect_lines.row_id
    from suspect_lines
    inner join pasted_receipts using (till, day, receipt)
    qualify
        row_number() over (partition by till, day, receipt, line_hash order by row_id) % copies <> 1
)
