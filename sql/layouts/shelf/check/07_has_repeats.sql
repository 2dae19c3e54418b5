-- Whether any file may have several sales with one key. A row that gives the stock too, or when it
-- last changed, is a total unless the user says otherwise.
-- mode: streaming
set variable has_repeats = (
    select count(*) > count(distinct hash(load_id, day, segment, store, period, product, batch))
    from staged_rows
    where $has_units and (
        $repeated_rows = 'sales'
        or ($repeated_rows = 'auto' and not has_stock() and not $has_updated_at)
    )
)
