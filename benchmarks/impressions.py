"""How fast impressions load: `python -m benchmarks.impressions [--rows N] [--lists N]`.

The log is 90 days of visits to five of 50 products, as CSV with a time on every row. It is loaded
into a new workspace and aggregated, at a tenth of its size and then whole.
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.loading import DAYS, night, run

_SHOWN = 5
_WRITE = """
import sys, duckdb
path, rows, shown, lists, days = sys.argv[1:]
duckdb.execute(f'''
set enable_progress_bar = false;
copy (
    with drawn as (
        select i // {shown} as visit, i % {shown} as place, hash(i // {shown}) % {lists} as list
        from range({rows}) as rows(i)
    )
    select
        'v' || lpad(visit::varchar, 10, '0') as visit_id,
        timestamp '2026-01-01' + to_seconds(visit * {shown} * {days} * 86400 // {rows})
            as visited_at,
        'sku-' || (1000 + 10 * place + hash(list * 10 + place) % 10) as product,
        (hash(visit, 1) % 8 = place)::integer as purchased
    from drawn
) to '{path}'
''')
"""
_GROUP_BY = """
import sys, duckdb
duckdb.sql(f"select product, purchased, count(*) from '{sys.argv[1]}' group by all").fetchall()
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--lists", type=int, default=1000, help="Distinct lists, at most.")
    arguments = parser.parse_args()
    with TemporaryDirectory(prefix="choicechain-benchmark-") as folder:
        log, loads = Path(folder) / "impressions.csv", []
        for rows in (arguments.rows // 10, arguments.rows):
            run(_WRITE, log, rows, _SHOWN, arguments.lists, DAYS)
            loads.append(night(Path(folder) / f"workspace-{rows}", log, rows // _SHOWN))
            print(f"{rows:,} rows: {loads[-1]}", flush=True)
        bare = run(_GROUP_BY, log)
    print(f"bare group-by {bare}, {loads[1].against(bare)} (at most 10)")
    print(f"ten times the rows: {loads[1].against(loads[0])} (at most 12, within 2,000 MB)")


if __name__ == "__main__":
    main()
