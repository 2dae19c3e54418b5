-- One row per row of the file, with any fault.
create or replace temp view staged_rows as
select
    spelled.load_id,
    spelled.line,
    coalesce(
        staged_groups.fault,
        if(spelled.day is null, fault(time_reason(spelled.time_cell), spelled.time_cell), null)
    ) as fault
from with_group(source_rows) as spelled
inner join staged_groups on spelled.group_id = staged_groups.group_id
