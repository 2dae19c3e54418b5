-- One row per day, segment and tally of the stores' records.
create or replace temp table shelf_tallies (
    day date,
    segment varchar,
    tally varchar,
    amount double
)
