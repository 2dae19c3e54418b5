-- Whether a group's hash tells it from all others.
set variable is_hash_unique = (select count(distinct spelling_hash) = count(*) from raw_groups)
