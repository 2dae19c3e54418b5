"""How fast a shelf log is read: `python -m benchmarks.shelves [--stores N] [--once]`.

The log is one CSV file of 90 days and 200 products in one segment, with footfall, and a tenth of
the products missing at random. It is loaded into a workspace and aggregated to its panel, in a
fresh process whose start and imports are timed too. Then so is one of ten times the stores. Each
figure of the smaller log is the median of three runs.
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.loading import Timing, median, run

DAYS, PRODUCTS = 90, 200

WRITE = """
import sys, duckdb
path, stores, days, products, has_amounts = sys.argv[1:]
amounts = "stock as in_stock, 1 + (hash(p, d // 7) % 400) / 100 as price"
duckdb.execute(f'''
set enable_progress_bar = false;
copy (
    with cells as (
        select i // {products} // {stores} as d, i // {products} % {stores} as s,
            i % {products} as p, if(hash(i) % 10 = 0, 0, 1 + hash(i, 1) % 30) as stock
        from range({stores} * {days} * {products}) as cells(i)
    )
    select 'store-' || s as store, date '2026-01-01' + d::integer as period,
        'sku-' || (1000 + p) as product, {amounts if int(has_amounts) else "stock > 0 as in_stock"},
        if(stock > 0, hash(s, d, p) % 5, 0) as units, 900 + hash(s, d) % 200 as visits
    from cells
) to '{path}'
''')
"""
_GROUP_BY = """
import sys, duckdb
rows = duckdb.sql(f"select store, period, sum(units) from '{sys.argv[1]}' group by all").fetchall()
print(sum(units for _, _, units in rows))
"""
_GROUP_BY_KEY = """
import sys, duckdb
duckdb.execute("set enable_progress_bar = false")
duckdb.execute(
    f"create table cells as select store, period, product, sum(units) from '{sys.argv[1]}' "
    "group by all"
)
"""
_READ = """
import sys
from pathlib import Path
from choicechain.settings.schema import Settings
from choicechain.support.workspace import Workspace
from choicechain.warehouse.window.aggregate import aggregate
from choicechain.warehouse.load.ingest import ingest
workspace = Workspace(Path(sys.argv[1]))
ingest(workspace, sys.argv[2:], Settings())
print(round(aggregate(workspace, Settings(), by_store=True).panels["all"].units))
"""


def measure(folder: Path, stores: int, has_amounts: bool, runs: int = 3) -> Timing:
    log = folder / "shelf.csv"
    run(WRITE, log, stores, DAYS, PRODUCTS, int(has_amounts))
    bare = median(run(_GROUP_BY, log) for _ in range(runs))
    ours = median(run(_READ, folder / f"{stores}-{has_amounts}-{n}", log) for n in range(runs))
    if ours.output.split()[-1] != bare.output.split()[-1]:
        raise SystemExit(f"Read {ours.output.strip()} units, not {bare.output.strip()}.")
    kind = "quantities and prices" if has_amounts else "flags"
    print(
        f"{stores * DAYS * PRODUCTS:,} rows of {kind}"
        f": read in {ours} (at most 8 times a bare group-by, within 2,000 MB)"
    )
    for keys, baseline in (("store and day", bare), ("product too", run(_GROUP_BY_KEY, log))):
        print(f"  grouped by {keys}: {baseline}, {ours.against(baseline)}")
    return ours


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stores", type=int, default=100)
    parser.add_argument("--once", action="store_true", help="Leave out the larger log.")
    arguments = parser.parse_args()
    with TemporaryDirectory(prefix="choicechain-benchmark-") as folder:
        measure(Path(folder), arguments.stores, True)
        small = measure(Path(folder), arguments.stores, False)
        if not arguments.once:
            large = measure(Path(folder), 10 * arguments.stores, False, runs=1)
            print(f"ten times the rows: {large.against(small)} (at most 12)")


if __name__ == "__main__":
    main()
