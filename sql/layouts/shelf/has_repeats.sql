-- One row: whether any file may have two rows with one key.
select
    count(*)
    > count(distinct hash(load_id, day, segment, store, period, product, batch)) as has_repeats
from staged_rows
