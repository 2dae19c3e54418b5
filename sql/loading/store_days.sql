-- One row per load, day and segment that it has good rows for.
insert into load_days
select distinct
    load_id,
    day,
    segment
from staged_summary
where not is_rejected
