-- One row per load, day and group.
create or replace temp table staged_days as
select
    spelled.load_id,
    spelled.day,
    spelled.row_count,
    staged_groups.* exclude (fault),
    staged_groups.fault is not null or spelled.day is null as is_rejected
from with_group(raw_days) as spelled
inner join staged_groups on spelled.group_id = staged_groups.group_id
