-- One row per rejected row of these loads.
insert into rejected_rows
select *
from found_rejects
where load_id in (select unnest($load_ids::integer[]))
order by load_id, line
