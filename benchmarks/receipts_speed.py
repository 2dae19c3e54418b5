"""How fast receipts load: `python -m benchmarks.receipts_speed [--lines N] [--products N]`.

One CSV file holds 90 days of 50 stores, with 2.5 lines to a receipt, a time and a price on every
line, and ten segments. Beside it lies a nightly count of every product, a tenth of them at zero.
"""

import argparse
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.loading import run

_WRITE = """
import sys, duckdb
folder, lines, products = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
duckdb.execute(f'''
set enable_progress_bar = false;
copy (
    with drawn as (
        select i, i * 2 // 5 as receipt, receipt * 90 * 43200 // ({lines} * 2 // 5) as second,
            (hash(i, 1) % {products})::integer as item
        from range({lines}) as lines(i)
    )
    select
        'R' || lpad(receipt::varchar, 9, '0') as receipt_id,
        'store-' || 10 + hash(receipt) % 50 as store,
        timestamp '2026-01-05 08:00' + to_seconds(second // 43200 * 86400 + second % 43200)
            as sold_at,
        'aisle-' || item % 10 as segment,
        'sku-' || 1000 + item as product,
        if(hash(i, 2) % 8 = 0, 2, 1) as units,
        (1 + item / 40 - if(hash(item, second // 302400) % 10 = 0, 0.2, 0))::decimal(6, 2) as price
    from drawn
) to '{folder}/receipts.csv';
copy (
    select
        'store-' || 10 + store as store,
        timestamp '2026-01-05 20:30' + to_days(day::integer) as counted_at,
        'sku-' || 1000 + item as product,
        hash(day, store, item) % 10 as on_hand
    from range(90) as days(day), range(50) as stores(store), range({products}) as items(item)
) to '{folder}/counts.csv';
''')
"""
_GROUP_BY = """
import sys, duckdb
duckdb.execute("set enable_progress_bar = false")
sql = f"select store, product, sum(units) from '{sys.argv[1]}' group by all"
print(sum(units for _, _, units in duckdb.sql(sql).fetchall()))
"""
_NIGHT = """
import sys, time
from pathlib import Path
from choicechain.settings.schema import Settings
from choicechain.support.workspace import Workspace
from choicechain.warehouse.window.aggregate import aggregate
from choicechain.warehouse.load.ingest import ingest
workspace, clocks = Workspace(Path(sys.argv[1])), (time.perf_counter, time.process_time)
started = [clock() for clock in clocks]
if sys.argv[2:]:
    amount = ingest(workspace, sys.argv[2:], Settings()).files[0].rows_loaded
    spent = [clock() - start for clock, start in zip(clocks, started)]
else:
    panels = aggregate(workspace, Settings(), by_store=True).panels
    spent = [clock() - start for clock, start in zip(clocks, started)]
    amount = sum(handle.load().panel.units.sum() for handle in panels.values())
print(int(amount), *spent)
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lines", type=int, default=20_000_000)
    parser.add_argument("--products", type=int, default=200)
    arguments = parser.parse_args()
    with TemporaryDirectory(prefix="choicechain-benchmark-") as name:
        folder = Path(name)
        logs = [folder / "receipts.csv", folder / "counts.csv"]
        run(_WRITE, folder, arguments.lines, arguments.products)
        bare = run(_GROUP_BY, logs[0])
        print(f"bare group-by of {logs[0].stat().st_size / 1e6:,.0f} MB: {bare}", flush=True)
        steps = {
            "load (at most 10 times, within 2,000 MB)": (logs, arguments.lines),
            "then work out the shelves": ([], int(bare.output)),
        }
        for step, (files, expected) in steps.items():
            ours = run(_NIGHT, folder / "workspace", *files)
            amount, seconds, cpu_seconds = ours.output.split()
            if int(amount) != expected:
                raise SystemExit(f"Found {amount}, not {expected}.")
            ours = replace(ours, seconds=float(seconds), cpu_seconds=float(cpu_seconds))
            print(f"{step}: {ours}, {ours.against(bare)}", flush=True)


if __name__ == "__main__":
    main()
