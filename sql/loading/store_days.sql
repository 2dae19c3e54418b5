-- One row per day and segment that the file has good rows for.
insert into load_days
select distinct
    $load_id::integer as load_id,
    day,
    segment
from staged_summary
where not is_rejected
