-- The same for sound files, without reading them again. Their products need no counting.
-- when: getvariable('is_sound')
create or replace temp table staged_totals as
select
    load_id,
    day,
    segment_name as segment,
    null::varchar as product,
    false as is_rejected,
    row_count
from period_texts
