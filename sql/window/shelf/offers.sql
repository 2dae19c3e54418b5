-- One row per segment and product of the stores' records, with the last day on which it was
-- offered, apart for periods with footfall and without.
create or replace temp table shelf_offers (
    segment varchar,
    product varchar,
    has_footfall boolean,
    last_day date
)
