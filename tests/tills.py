"""Small exports of a till, for the tests of receipts."""

from pathlib import Path

from choicechain.warehouse.database import throwaway
from choicechain.warehouse.load.ingest import load_logs, name_logs
from choicechain.warehouse.window.aggregate import aggregate_loaded
from tests.logs import NONE, settings

HEADER = "receipt_id,sold_at,product,units\n"


def receipts(*lines, has_ids=True):
    """A line is "a 2 09:00 tea 1": receipt a, on 2 March at nine, sold one tea."""
    rows = [HEADER]
    for line in lines:
        receipt, day, time, product, amount = line.split()
        rows.append(f"{receipt},2026-03-{int(day):02d} {time},{product},{amount}\n")
    return "".join(row if has_ids else row.partition(",")[2] for row in rows)


def read(folder, *files, by_store=False, **values):
    """A file is a path, or else its text. Return the report and the aggregates."""
    paths = [
        folder.write(file, f"file-{number}.csv") if "\n" in str(file) else str(Path(file))
        for number, file in enumerate(files)
    ]
    chosen = settings(**values)
    with throwaway(chosen.input) as (database, scratch):
        report = load_logs(database, scratch, name_logs(paths, chosen), chosen, None)
        return report, aggregate_loaded(database, chosen, None, by_store=by_store)


def units(aggregates):
    sums = aggregates.counts.select("chosen", "visits").group_by("chosen").sum()
    return {product: amount for product, amount in sums.rows() if product != NONE}
