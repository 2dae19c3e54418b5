-- One row per file whose rows are lines of a till, or that leaves this unclear.
create or replace temp table files_of_lines (
    load_id integer,
    is_unclear boolean
)
