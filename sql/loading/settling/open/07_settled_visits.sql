-- One row per day, segment and kind of visit, which each layout adds. A visit that bought several
-- products counts once for each. `weight` is that of each visit.
create or replace temp table settled_visits (
    day date,
    segment varchar,
    assortment_id uuid,
    bought varchar[],
    has_footfall boolean,
    visits hugeint,
    weight double,
    customer ubigint
)
