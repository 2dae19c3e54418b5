-- One row per good row of the file.
-- mode: streaming
insert into receipt_rows by name
select * exclude (line, fault)
from staged_rows
where not getvariable('has_faults') or fault is null
