"""How fast logs load: `python -m benchmarks.loading {counts,scale,nightly} [--visits N]`.

The logs are 90 days of one shop with 50 products and 1,000 assortments of 3 to 8, as CSV with a
time on every visit. Each figure is of a fresh process; CPU seconds are steadier on a busy machine.
"""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

DAYS = 90

_WRITE = """
import sys, duckdb
path, first, last, visits, days, columns = sys.argv[1:]
duckdb.execute(f'''
set enable_progress_bar = false;
copy (
    with drawn as (select i, hash(i) % 1000 as shelf from range({first}, {last}) as visits(i)),
    shelves as (
        select shelf, list_distinct(list_transform(
            range(3 + shelf % 6), lambda k: 'sku-' || (1000 + hash(shelf * 10 + k) % 50)
        )) as products
        from range(1000) as shelves(shelf)
    ),
    visits as (
        select
            'v' || lpad(i::varchar, 10, '0') as visit_id,
            timestamp '2026-01-01' + to_seconds(i * {days} * 86400 // {visits}) as visited_at,
            array_to_string(products, '|') as offered,
            products[1 + (hash(i, 1) % (len(products) + 3))::bigint] as chosen
        from drawn join shelves using (shelf)
    )
    select {columns} from visits
) to '{path}'
''')
"""
_GROUP_BY = """
import sys, duckdb
duckdb.sql(f"select offered, chosen, count(*) from '{sys.argv[1]}' group by all").fetchall()
"""
_COUNTS = "from choicechain.cli import main; main()"
_NIGHT = """
import sys, time
from pathlib import Path
from choicechain.settings.schema import Settings
from choicechain.warehouse.window.aggregate import aggregate
from choicechain.warehouse.load.ingest import ingest
from choicechain.support.workspace import Workspace
workspace, started, cpu = Workspace(Path(sys.argv[1])), time.perf_counter(), time.process_time()
ingest(workspace, sys.argv[2:], Settings())
visits = aggregate(workspace, Settings()).counts["visits"].sum()
print(visits, time.perf_counter() - started, time.process_time() - cpu)
"""


@dataclass(frozen=True)
class Timing:
    seconds: float
    cpu_seconds: float
    megabytes: float
    output: str

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s ({self.cpu_seconds:.1f} CPU s, {self.megabytes:,.0f} MB)"

    def against(self, baseline: "Timing") -> str:
        in_cpu = self.cpu_seconds / baseline.cpu_seconds
        return f"ratio {self.seconds / baseline.seconds:.3g}, in CPU {in_cpu:.3g}"


def run(script: str, *arguments: object) -> Timing:
    command = [sys.executable, "-c", script, *map(str, arguments)]
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read() if process.stdout else ""
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"A step failed with status {status}.")
    seconds = time.perf_counter() - started
    return Timing(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6, output)


def median(timings: Iterable[Timing]) -> Timing:
    """A run of a second varies by a third, so short ones are repeated."""
    ordered = sorted(timings, key=lambda timing: timing.seconds)
    return ordered[len(ordered) // 2]


def night(workspace: Path, logs: Path, visits: int) -> Timing:
    """Ingest and aggregate. The times leave out Python's start and imports."""
    result = run(_NIGHT, workspace, logs)
    counted, seconds, cpu_seconds = result.output.split()
    if int(counted) != visits:
        raise SystemExit(f"Counted {counted} visits, not {visits}.")
    return replace(result, seconds=float(seconds), cpu_seconds=float(cpu_seconds))


def counts(folder: Path, visits: int) -> None:
    log = folder / "visits.csv"
    for columns in (
        "offered, chosen",
        "visited_at, offered, chosen",
        "visit_id, offered, chosen",
        "visit_id, visited_at, offered, chosen",
    ):
        run(_WRITE, log, 0, visits, visits, DAYS, columns)
        bare, ours = run(_GROUP_BY, log), run(_COUNTS, "counts", log)
        counted = sum(int(line.rpartition(",")[2]) for line in ours.output.splitlines()[1:])
        if counted != visits:
            raise SystemExit(f"Counted {counted} visits, not {visits}.")
        print(
            f"{columns}: counts {ours}, bare group-by {bare}, "
            f"{ours.against(bare)} (at most {6 if 'visit_id' in columns else 3})"
        )


def scale(folder: Path, visits: int) -> None:
    runs = []
    for size in (visits, 10 * visits):
        run(_WRITE, folder / "visits.csv", 0, size, size, DAYS, "*")
        runs.append(night(folder / f"workspace-{size}", folder / "visits.csv", size))
        print(f"{size:,} visits with ids, in one file: {runs[-1]}")
    print(f"{runs[1].against(runs[0])} (at most 12, within 2,000 MB)")


def nightly(folder: Path, visits: int) -> None:
    logs, daily = folder / "logs", visits // DAYS
    logs.mkdir()
    run(_WRITE, logs / "history.csv", 0, DAYS * daily, DAYS * daily, DAYS, "*")
    first = night(folder / "workspace", logs, DAYS * daily)
    run(_WRITE, logs / "new.csv", DAYS * daily, (DAYS + 1) * daily, DAYS * daily, DAYS, "*")
    later = night(folder / "workspace", logs, (DAYS + 1) * daily)
    print(f"first load {first}, one new day {later}, {later.against(first)} (at most 0.1)")


def main() -> None:
    cases = {"counts": counts, "scale": scale, "nightly": nightly}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=cases)
    parser.add_argument("--visits", type=int, default=10_000_000)
    arguments = parser.parse_args()
    with TemporaryDirectory(prefix="choicechain-benchmark-") as folder:
        cases[arguments.case](Path(folder), arguments.visits)


if __name__ == "__main__":
    main()
