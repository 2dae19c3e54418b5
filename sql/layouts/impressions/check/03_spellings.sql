-- One row per load, day and group of rows that are spelled alike but for their visits. They are
-- far fewer than the rows, so each cell is understood here.
create or replace temp table raw_spellings as
select
    load_id,
    problem,
    day,
    segment,
    product,
    purchased,
    available,
    is_keyed,
    bad_weight,
    count(*) as row_count
from spelled_rows
group by all
