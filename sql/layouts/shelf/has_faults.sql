-- One row: whether any row of the files has a fault.
select count(fault) > 0 as has_faults
from (
    select fault from period_texts
    union all
    select fault from product_texts
    union all
    select fault from amount_texts
) as texts
