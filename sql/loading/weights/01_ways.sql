-- One row per load and thing that the check infers from all its rows at once. Each layout adds its
-- own, and loads that differ in any are checked again, apart.
create or replace temp table staged_ways (
    load_id integer,
    way varchar
)
