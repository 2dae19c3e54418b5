-- One row per load and reason for which its rows are rejected, the commonest first.
select
    load_id,
    if(
        is_other_header, 'is a header with other columns or in another order', fault.reason
    ) as reason,
    count(*) as row_count,
    min(line) as first_line,
    first(fault.value order by line) as first_value
from staged_rejects
group by all
order by row_count desc, first_line asc
