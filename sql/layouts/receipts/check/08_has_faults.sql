-- Whether any line of the files has a fault.
set variable has_faults = (
    with texts as (
        select is_faulty from receipt_texts
        union all
        select fault is not null as is_faulty from receipt_stores
        union all
        select fault is not null as is_faulty from receipt_products
        union all
        select fault is not null as is_faulty from receipt_amounts
    )

    select coalesce(bool_or(is_faulty), false)
    from texts
)
