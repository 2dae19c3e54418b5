-- One row per rejected row of one load. Its cells are a JSON array, in which no spreadsheet will
-- take a cell for a formula.
select
    ledger.path as file,
    rejected_rows.line,
    rejected_rows.reason,
    to_json(rejected_rows.cells) as cells
from rejected_rows
inner join ledger on rejected_rows.load_id = ledger.load_id
where rejected_rows.load_id = $load_id
order by rejected_rows.line
