-- One row per load, day and segment with counts that were pooled from stores' sales and stock.
-- when: $has_is_from_stores
insert into pooled_segments
select distinct
    load_id,
    day,
    coalesce(as_name(segment), 'all') as segment
from source_rows
where day is not null and as_flag(is_from_stores)
