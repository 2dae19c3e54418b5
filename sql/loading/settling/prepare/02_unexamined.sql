-- One row per load that has come to count, and may hold exports that were pasted together.
create or replace temp table unexamined_loads as
select
    load_id,
    -- Shorter slots find shorter overlaps, and would slow a large load by a twelfth.
    if(rows_read > 50000, 60, least(1 + rows_read // 6, 30)) * 60000 as slot_ms
from ledger
where
    status = 'loaded'
    and layout = 'receipts'
    and load_id in (select unnest($load_ids::integer[]))
