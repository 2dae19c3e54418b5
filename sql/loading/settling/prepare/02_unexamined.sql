-- One row per load that has come to count, and may hold exports that were pasted together.
create or replace temp table unexamined_loads as
select load_id
from ledger
where
    status = 'loaded'
    and layout = 'receipts'
    and load_id in (select unnest($load_ids::integer[]))
