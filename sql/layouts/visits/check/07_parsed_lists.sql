-- One row per such text, with its products. `parse_lists` fills it.
create or replace temp table parsed_lists (
    text varchar,
    products varchar[],
    is_bracketed boolean,
    problem varchar
)
