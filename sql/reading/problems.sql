-- One row per line of the files that is broken as text, whatever a reading makes of it.
create or replace temp table file_problems as
select
    load_id,
    line,
    problem
from file_rows
where problem is not null
