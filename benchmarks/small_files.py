"""Many small files against the same rows in one: `python -m benchmarks.small_files CASE`.

A file is one day of one store, with 200 rows. Times are of ingest alone, in a fresh process, and
are the median of three runs.
"""

import argparse
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import polars as pl

from benchmarks.loading import Timing, median, run

_STORES = 100
_ROWS = {
    "visits": "'v' || i as visit_id, moment as visited_at, 'p' || i % 7 || '|q' || i % 11 as "
    "offered, if(hash(i) % 2 = 0, 'p' || i % 7, null) as chosen",
    "impressions": "'v' || i // 4 as visit_id, moment as visited_at, 'p' || (i // 4 % 9 + i % 4) "
    "as product, (hash(i // 4) % 6 = i % 4)::int as purchased",
    "shelf": "store, day as period, 'p' || place as product, hash(i) % 20 as in_stock, "
    "hash(i, 1) % 5 as units",
    "receipts": "store, moment as sold_at, 'r' || i // 2 as receipt_id, 'p' || hash(i) % 50 as "
    "product, 1 + hash(i, 1) % 2 as units",
}
_STOCK = "store,counted_at,product,on_hand\ns0,2026-01-01 23:00:00,p0,5\n"
_INGEST = """
import sys, time
from pathlib import Path
from choicechain.settings.schema import Settings
from choicechain.support.workspace import Workspace
from choicechain.warehouse.load.ingest import ingest
started, cpu = time.perf_counter(), time.process_time()
report = ingest(Workspace(Path(sys.argv[1])), sys.argv[2:], Settings())
rows = sum(file.rows_loaded for file in report.files)
print(rows, time.perf_counter() - started, time.process_time() - cpu)
"""


def write_logs(root: Path, layout: str, files: int, rows: int, ending: str) -> int:
    """Write the folders `many` and `one`, and return how many rows each holds."""
    table = pl.DataFrame(
        duckdb.sql(f"""
        with places as (
            select
                i, i // {rows} as file, i % {rows} as place, 's' || file % {_STORES} as store,
                date '2026-01-01' + (file // {_STORES})::int as day,
                day + to_seconds(9 * 3600 + place // 4 * 600) as moment
            from range({files * rows}) as numbers(i)
        )
        select file, {_ROWS[layout]} from places order by i
        """)
    )
    for folder in ("many", "one"):
        (root / folder).mkdir(parents=True)
        if layout == "receipts":
            (root / folder / "stock.csv").write_text(_STOCK)
    parts = {f"many/{number:05d}": table.slice(number * rows, rows) for number in range(files)} | {
        "one/all": table
    }
    for name, part in parts.items():
        if ending == "csv":
            part.drop("file").write_csv(root / f"{name}.csv", datetime_format="%Y-%m-%d %H:%M:%S")
        else:
            part.drop("file").write_parquet(root / f"{name}.parquet")
    return table.height + (layout == "receipts")


def ingest(root: Path, folder: str, rows: int, number: int = 0) -> Timing:
    result = run(_INGEST, root / f"workspace-{folder}-{number}", root / folder)
    loaded, seconds, cpu_seconds = result.output.split()
    if int(loaded) != rows:
        raise SystemExit(f"Loaded {loaded} rows, not {rows}.")
    return replace(result, seconds=float(seconds), cpu_seconds=float(cpu_seconds))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="+", choices=[*_ROWS, "unchanged"])
    parser.add_argument("--files", type=int, help="By default 5,000, or 36,500 that are unchanged.")
    parser.add_argument("--rows", type=int, default=200)
    parser.add_argument("--form", choices=("csv", "parquet"), default="csv")
    given = parser.parse_args()
    for case in given.cases:
        is_night = case == "unchanged"
        files = given.files or (36_500 if is_night else 5000)
        with TemporaryDirectory(prefix="choicechain-benchmark-") as folder:
            root = Path(folder)
            rows = write_logs(root, "shelf" if is_night else case, files, given.rows, given.form)
            if is_night:
                many, again = ingest(root, "many", rows), ingest(root, "many", 0)
                print(f"{files:,} files: new {many}, unchanged {again}, {again.against(many)}")
            else:
                many = median(ingest(root, "many", rows, number) for number in range(3))
                one = median(ingest(root, "one", rows, number) for number in range(3))
                print(f"{case}: {files:,} files {many}, one {one}, {many.against(one)} (at most 3)")


if __name__ == "__main__":
    main()
