-- Keeps the file's rejected rows.
insert into rejected_rows
select
    getvariable('load_id') as load_id,
    line,
    fault.reason,
    fault.value,
    cells
from staged_rejects
order by line
