-- One row per row of the files, with the part of the log that it belongs to, and that part's
-- amount. A stock ledger gives all three parts, and each row shows its own by the time that it has.
create or replace temp view receipt_cells as
select
    *,
    case
        when counted_at is not null and getvariable('has_on_hand') then 'stock'
        when moved_at is not null and getvariable('has_quantity') then 'movements'
        when getvariable('has_units') then 'sales'
        when getvariable('has_on_hand') then 'stock'
        else 'movements'
    end::receipt_part as part,
    case part
        when 'sales'::receipt_part then units
        when 'stock'::receipt_part then on_hand
        else quantity
    end as amount
from source_rows
