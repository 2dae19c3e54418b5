-- One row per later export and such day. Each row that it dropped is a correction.
-- when: getvariable('has_overwrites')
insert into settled_repeats
select
    by_load_id as load_id,
    day,
    min(segment) as segment,
    0 as duplicates,
    max(lost_rows) as corrections
from shrunk_days
group by all
