-- One row per contested group.
insert into settled_repeats
select
    load_id,
    day,
    segment,
    duplicates,
    corrections
from contested
