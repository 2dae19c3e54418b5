-- One row per row that this run has rejected.
create temp table if not exists found_rejects as
select *
from rejected_rows
limit 0  -- noqa: AM09
