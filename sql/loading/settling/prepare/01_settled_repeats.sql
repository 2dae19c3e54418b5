-- Rows that each layout adds, whose sums are the repeats of a load, day and segment.
create or replace temp table settled_repeats (
    load_id integer,
    day date,
    segment varchar,
    duplicates bigint,
    corrections bigint
)
