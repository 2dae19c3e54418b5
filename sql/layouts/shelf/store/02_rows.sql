-- One row per good row of the files that are not of lines.
-- mode: streaming
insert into shelf_rows by name
select
    * exclude (line, fault),
    false as is_rejected
from staged_rows
where fault is null and not list_contains(getvariable('files_of_lines'), load_id)
