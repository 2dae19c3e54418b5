-- One row per hash that several of those rows have. It takes less room than their keys would.
create or replace temp table repeated_hashes as
select key_hash
from settling_keys
group by key_hash
having count(*) > 1
