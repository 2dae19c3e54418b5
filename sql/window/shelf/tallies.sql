-- One row per day, segment, store and tally of the stores' records.
create or replace temp table shelf_tallies (
    day date,
    segment varchar,
    store varchar,
    tally varchar,
    amount double
)
