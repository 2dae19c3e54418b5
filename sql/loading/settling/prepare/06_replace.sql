-- One row per such day, for which only the later export counts from now on.
-- when: getvariable('has_overwrites')
insert into replaced_days
select
    load_id,
    day,
    by_load_id
from shrunk_days
