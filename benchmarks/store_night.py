"""A chain's whole night: `python -m benchmarks.store_night [--on one|dask]`.

The log is one CSV file a day, with a row for each store and product and no footfall. The flow
runs on 90 days in an empty workspace, and again when one more has come, each time in a fresh
process as under cron. Memory is sampled from outside, over that process and all that it starts.
"""

import argparse
import multiprocessing
import os
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import psutil

from benchmarks.loading import Timing, run
from choicechain.support.prefect_defaults import silence_console

DAYS = 90
_STAGES = ("ingest", "aggregate", "validate", "solve", "audit", "publish")
_COMPUTE = {"one": "compute.workers=1", "dask": "compute.dask=local"}
_SECONDS_BETWEEN_SAMPLES = 0.1

_GROUP_BY = """
import sys, duckdb
duckdb.execute("set enable_progress_bar = false")
query = f"select segment, store, period, sum(units) as sold from '{sys.argv[1]}/*.csv' group by all"
print(duckdb.sql(f"select sum(sold) from ({query})").fetchall()[0][0])
"""


@dataclass(frozen=True)
class Span:
    name: str
    began: float
    ended: float
    cpu_seconds: float


@dataclass(frozen=True)
class MemorySample:
    """Resident bytes. Pages that processes share count once for each."""

    at: float
    own: int
    others: tuple[int, ...]


def _cpu_seconds() -> float:
    """Return the CPU time of this process and its descendants, alive or ended."""
    total, process = 0.0, psutil.Process()
    for each in (process, *process.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            total += sum(each.cpu_times()[:4])
    return total


def timed_night(workspace: Path, logs: Path, overrides: list[str]) -> list[Span]:
    """Run the flow as `choicechain run` does, and return its stages and then the whole."""
    began = time.time()
    silence_console()
    from choicechain.flows import nightly
    from choicechain.flows.launch import launch

    spans: list[Span] = []

    def timed(name: str) -> Callable[..., Any]:
        stage = getattr(nightly.STAGES, name)

        def call(*arguments: object) -> Any:
            started, cpu = time.time(), _cpu_seconds()
            result = stage(*arguments)
            spans.append(Span(name, started, time.time(), _cpu_seconds() - cpu))
            return result

        return call

    stages: dict[str, Any] = {name: timed(name) for name in _STAGES}
    with patch.object(nightly, "STAGES", replace(nightly.STAGES, **stages)):
        outcome = launch("nightly", workspace, [str(logs)], None, overrides)
    if outcome.problems or not outcome.is_new_version:
        raise RuntimeError(f"The night did not publish every segment: {outcome.problems}")
    return [*spans, Span("whole night", began, time.time(), _cpu_seconds())]


def watched_night(
    workspace: Path, logs: Path, overrides: list[str]
) -> tuple[list[Span], list[MemorySample]]:
    samples = []
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        process = psutil.Process(pool.submit(os.getpid).result())
        night = pool.submit(timed_night, workspace, logs, overrides)
        while not wait([night], _SECONDS_BETWEEN_SAMPLES).done:
            with suppress(psutil.NoSuchProcess):
                others = tuple(each.memory_info().rss for each in process.children(recursive=True))
                samples.append(MemorySample(time.time(), process.memory_info().rss, others))
        return night.result(), samples


def print_night(spans: list[Span], samples: list[MemorySample], bare: Timing) -> None:
    print("| Stage | Seconds | CPU s | Times the group-by | Run, MB | Largest other | All, MB |")
    for span in spans:
        # A stage may end between two samples.
        during = [each for each in samples if span.began <= each.at <= span.ended] or [
            min(samples, key=lambda each: abs(each.at - span.ended))
        ]
        peaks = (
            max(each.own for each in during),
            max(max(each.others, default=0) for each in during),
            max(each.own + sum(each.others) for each in during),
        )
        seconds = span.ended - span.began
        print(
            f"| {span.name} | {seconds:.1f} | {span.cpu_seconds:.1f} "
            f"| {seconds / bare.seconds:.1f} (CPU {span.cpu_seconds / bare.cpu_seconds:.1f}) | "
            + " | ".join(f"{peak / 1e6:,.0f}" for peak in peaks)
            + " |",
            flush=True,
        )


def check_units(workspace: Path, units: int) -> None:
    from choicechain.versions.version import open_version

    published = open_version(workspace).scan("demand").select("sold").sum().collect().item()
    if round(published) != units:
        raise SystemExit(f"Published {published} units sold, not {units}.")


def measure(folder: Path, days: list[Path], on: str) -> None:
    workspace, logs = folder / f"workspace-{on}", folder / f"logs-{on}"
    logs.mkdir()
    overrides = [_COMPUTE[on]]
    for title, arriving in (("cold", days[:DAYS]), ("one more day", days[DAYS:])):
        for path in arriving:
            (logs / path.name).hardlink_to(path)
        bare = run(_GROUP_BY, logs)
        spans, samples = watched_night(workspace, logs, overrides)
        check_units(workspace, int(bare.output))
        print(f"\nOn {on}, {title}. DuckDB's bare group-by of the whole log: {bare}")
        print_night(spans, samples, bare)
        for name in ("warehouse.duckdb", "published/current.duckdb"):
            print(f"{name}: {(workspace / name).stat().st_size / 1e6:,.0f} MB")
        newest = max((workspace / "published").glob("v*"))
        print(f"the version: {sum(file.stat().st_size for file in newest.iterdir()) / 1e6:,.0f} MB")


def main() -> None:
    # The nights' processes import this module again, and need none of the generator's libraries.
    from benchmarks.chain_log import write_daily_files

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stores", type=int, default=100)
    parser.add_argument("--segments", type=int, default=20)
    parser.add_argument("--products", type=int, default=50, help="In each segment.")
    parser.add_argument("--on", choices=list(_COMPUTE), nargs="+", default=list(_COMPUTE))
    options = parser.parse_args()
    size = options.stores, DAYS + 1, options.segments, options.products
    with TemporaryDirectory(prefix="choicechain-benchmark-") as name:
        os.environ["PREFECT_HOME"] = f"{name}/prefect"
        days = write_daily_files(Path(name), *size)
        print("{} stores, {} days, {} segments of {} products".format(*size), flush=True)
        for on in options.on:
            measure(Path(name), days, on)


if __name__ == "__main__":
    main()
