"""The flow on many small segments, against the bare solver on the same cores.

The bare solver is `cc.fit` with its tables, on each segment's counts in memory. Start-up is set
aside on both sides: the solver's processes are started first, and from the flow's time is taken
that of a run on a few segments. Needs Linux, to keep a process to its cores.
"""

import argparse
import logging
import multiprocessing
import os
import resource
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
import polars as pl

import choicechain as cc
from choicechain.flows.launch import using
from choicechain.flows.server import free_port, local_server
from choicechain.modelling.simulation.visits import random_shop, stock_outs
from choicechain.support.messages import log
from choicechain.support.prefect_defaults import silence_console
from choicechain.warehouse.window.counts import split_segments

_PRODUCTS = [f"p{number:02d}" for number in range(20)]
_FEW = 20  # The fewest segments for which the flow starts its workers.
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "POLARS_MAX_THREADS": "1"}


def segment_counts(number: int, kind: str) -> pl.DataFrame:
    shop, name = random_shop(_PRODUCTS, number), f"s{number:04d}"
    if kind == "design":
        return cc.simulate(
            shop, cc.identifying_design(_PRODUCTS), 361_000, seed=number, segment=name
        )
    return cc.simulate(
        shop, stock_outs(_PRODUCTS, 60, 0.15, number), 20_000, seed=number, segment=name
    )


@contextmanager
def processes(count: int, cores: int) -> Iterator[ProcessPoolExecutor]:
    """Yield a pool whose processes, and all that they start, keep to so many cores."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[:cores])
    try:
        with ProcessPoolExecutor(count, multiprocessing.get_context("spawn")) as pool:
            yield pool
    finally:
        os.sched_setaffinity(0, allowed)


def fit_alone(counts: pl.DataFrame) -> int:
    return len(cc.fit(counts).transitions)


def bare_seconds(segments: list[pl.DataFrame]) -> float:
    with patch.dict(os.environ, _ONE_THREAD), processes(2, cores=2) as pool:
        list(pool.map(fit_alone, segments[:_FEW]))
        started = time.perf_counter()
        list(pool.map(fit_alone, segments[_FEW:], chunksize=10))
        return time.perf_counter() - started


def reading_share(segments: list[pl.DataFrame]) -> float:
    """Return the share of the baseline that goes to checking its frames and making arrays."""
    seconds = np.zeros(2)
    for counts in segments:
        started = time.process_time()
        split_segments(cc.read_counts(counts))
        between = time.process_time()
        fit_alone(counts)
        seconds += between - started, time.process_time() - between
    return float(seconds[0] / seconds[1])


def time_flow(api: str, logs: Path) -> tuple[float, float, float]:
    """Return the seconds of the flow and of its solve stage, and the peak memory in GiB."""
    silence_console()
    from choicechain.flows.nightly import nightly

    ended: dict[str, float] = {}

    class Stopwatch(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            ended[record.getMessage().split()[0]] = time.perf_counter()

    log.addHandler(stopwatch := Stopwatch())
    with using(api), TemporaryDirectory() as workspace:
        started = time.perf_counter()
        nightly(workspace, [str(logs)])
        seconds = time.perf_counter() - started
    log.removeHandler(stopwatch)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return seconds, ended["solve"] - ended["validate"], peak


def flow_seconds(api: str, folder: Path, cores: int) -> tuple[float, float, float, float]:
    """Return the flow's start-up, then the rest of it and of its solve stage, then its memory."""
    with processes(1, cores) as pool:
        _, few, many = (
            pool.submit(time_flow, api, folder / f"{name}.parquet").result()
            for name in ("few", "few", "many")
        )
    return few[0], many[0] - few[0], many[1] - few[1], many[2]


def main(count: int, kind: str, rounds: int) -> None:
    segments = [segment_counts(number, kind) for number in range(_FEW + count)]
    with patch.dict(os.environ, _ONE_THREAD), processes(1, cores=1) as pool:
        _, share = pool.map(reading_share, [segments[:1], segments[:_FEW]])
    print(f"the baseline spends {share:.0%} of its time on reading its counts", flush=True)
    ratios = []
    with TemporaryDirectory() as name:
        os.environ["PREFECT_HOME"] = f"{name}/prefect"
        pl.concat(segments[:_FEW]).write_parquet(f"{name}/few.parquet")
        pl.concat(segments).write_parquet(f"{name}/many.parquet")
        with local_server(free_port(), is_embedded=True) as api:
            for _ in range(rounds):
                before = bare_seconds(segments)
                start_up, two, solve, peak = flow_seconds(api, Path(name), 2)
                # A shared machine's speed drifts, so the baseline is taken on both sides.
                bare = (before + bare_seconds(segments)) / 2
                one = flow_seconds(api, Path(name), 1)[1]
                ratios.append((two / bare, solve / bare, one / two))
                print(
                    f"{count:,} segments: bare solver {bare:.1f} s; flow {two:.1f} s (solve stage "
                    f"{solve:.1f} s, start-up {start_up:.1f} s more, {peak:.1f} GiB); "
                    f"on one core {one:.1f} s",
                    flush=True,
                )
    print(
        "medians: the flow takes {:.2f} times the bare solver, and its solve stage {:.2f}; "
        "two cores are {:.2f} times as fast as one".format(*np.median(ratios, axis=0))
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--segments", type=int, default=1_000)
    parser.add_argument("--log", choices=("stock-outs", "design"), default="stock-outs")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    main(arguments.segments, arguments.log, arguments.rounds)
