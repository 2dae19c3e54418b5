-- One row if the views show nothing, on which every other test would pass.
select count(*) as live_versions
from {{ source('choicechain', 'versions') }}
where is_live
having count(*) <> 1
