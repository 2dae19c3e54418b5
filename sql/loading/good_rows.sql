-- One row per load that has good rows.
select
    load_id,
    sum(row_count) as good_rows,
    coalesce(sum(row_count) filter (is_keyed), 0) as keyed_rows,
    list(distinct day) as good_days
from staged_summary
where not is_rejected
group by all
