"""The flow on many small segments, against the bare solver on the same cores.

Usage: python -m benchmarks.segments [SEGMENTS]
"""

import logging
import multiprocessing
import os
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl
from threadpoolctl import threadpool_limits

import choicechain as cc
from choicechain.flows.launch import using
from choicechain.flows.server import free_port, local_server
from choicechain.messages import log
from choicechain.prefect_defaults import silence_console
from choicechain.simulation import random_shop, stock_outs
from choicechain.stages.suites import import_great_expectations

_PRODUCTS = [f"p{number:02d}" for number in range(20)]


def segment_counts(number: int) -> pl.DataFrame:
    shelves = stock_outs(_PRODUCTS, 60, 0.15, number)
    shop = random_shop(_PRODUCTS, number)
    return cc.simulate(shop, shelves, 20_000, seed=number, segment=f"s{number:04d}")


def fit_alone(counts: pl.DataFrame) -> bool:
    return cc.fit(counts).is_converged


def bare_seconds(segments: list[pl.DataFrame], cores: int) -> float:
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(cores, context, threadpool_limits, (1,)) as pool:
        list(pool.map(fit_alone, segments[: 2 * cores]))
        started = time.perf_counter()
        list(pool.map(fit_alone, segments, chunksize=10))
        return time.perf_counter() - started


def flow_seconds(folder: Path, cores: int) -> tuple[float, float]:
    """Return the time of the whole flow, and that of its solve stage."""
    from choicechain.flows.nightly import nightly

    ended: dict[str, float] = {}

    class Stopwatch(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            ended[record.getMessage().split()[0]] = time.perf_counter()

    log.addHandler(Stopwatch())
    started = time.perf_counter()
    nightly(
        str(folder / f"w{cores}"), [str(folder / "log.parquet")], None, [f"compute.workers={cores}"]
    )
    return time.perf_counter() - started, ended["solve"] - ended["validate"]


def main(count: int = 1000) -> None:
    segments = [segment_counts(number) for number in range(count)]
    bare = bare_seconds(segments, 2)
    silence_console()
    import_great_expectations()
    with TemporaryDirectory() as name:
        os.environ["PREFECT_HOME"] = f"{name}/prefect"
        pl.concat(segments).write_parquet(f"{name}/log.parquet")
        with local_server(free_port(), is_embedded=True) as api, using(api):
            (two, two_solve), (one, _) = (flow_seconds(Path(name), cores) for cores in (2, 1))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"{count:,} segments. cc.fit in two processes: {bare:.1f} s")
    print(f"flow, two workers: {two:.1f} s, {two / bare:.2f} times that (solve: {two_solve:.1f} s)")
    print(f"flow, one worker: {one:.1f} s, so two are {one / two:.2f} times as fast")
    print(f"peak memory of the flow's process: {peak:.1f} GiB")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
