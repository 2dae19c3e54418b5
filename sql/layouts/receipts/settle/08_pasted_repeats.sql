-- One row per load, day and segment with lines that were pasted in again.
insert into settled_repeats
select
    load_id,
    day,
    segment,
    count(*) as duplicates,
    0 as corrections
from receipt_rows
semi join settling using (load_id, day)
where is_pasted
group by all
