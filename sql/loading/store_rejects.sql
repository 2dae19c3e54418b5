-- One row per rejected row of the file.
insert into rejected_rows
select
    $load_id::integer as load_id,
    line,
    fault.reason,
    fault.value,
    cells
from staged_rejects
order by line
