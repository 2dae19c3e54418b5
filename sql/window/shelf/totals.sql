-- One row per day and segment of the stores' records, and kind of outcome: `__none__`, or the empty
-- text for any purchase. It stands in for their counts wherever assortments do not matter.
create or replace temp table shelf_totals (
    day date,
    segment varchar,
    outcome varchar,
    has_footfall boolean,
    visits hugeint
)
