-- One row: whether any line of the files has a fault.
select
    exists (select 1 from receipt_texts where is_faulty)
    or exists (select 1 from receipt_stores where fault is not null)
    or exists (select 1 from receipt_products where fault is not null)
    or exists (select 1 from receipt_amounts where fault is not null) as has_faults
