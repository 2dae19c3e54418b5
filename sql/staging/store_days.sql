-- Notes the days and segments that the file has good rows for.
insert into load_days
select distinct
    getvariable('load_id') as load_id,
    day,
    segment
from staged_summary
where not is_rejected
