-- One row per rejected row of the staged files.
insert into found_rejects
select
    load_id,
    line,
    fault.reason,
    fault.value,
    cells
from staged_rejects
