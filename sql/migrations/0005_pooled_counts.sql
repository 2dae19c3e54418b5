-- Format 5. Counts that were pooled from stores' sales and stock are known as such.

-- Visits layout: one row per load, day and segment with a row that `is_from_stores`.
create table pooled_segments (
    load_id integer not null,
    day date not null,
    segment varchar not null
);
