-- One row per good row of the file.
insert into receipt_rows by name
select * exclude (line, fault)
from staged_rows
where not $has_faults or fault is null
