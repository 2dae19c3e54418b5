"""Mapping the solve task over batches of segments, on this machine or on Dask."""

from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any, cast

from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from choicechain.pipeline.night import Night
from choicechain.pipeline.solve import stage
from choicechain.pipeline.solve.candidates import Candidate, Job, JobBatch
from choicechain.pipeline.solve.workers import (
    Solver,
    Spread,
    available_cores,
    local_solver,
    solve_on_one_core,
    useful_workers,
)
from choicechain.pipeline.validate.stage import Validation
from choicechain.settings.operating import ComputeSettings
from choicechain.tasks.stages import solve

# One to solve, and one that is ready when that ends.
_BATCHES_OUT_A_WORKER = 2


def solve_in_batches(night: Night, validation: Validation) -> list[Candidate]:
    return stage.solve(night, validation, _task_pool)


@contextmanager
def _task_pool(jobs: Sequence[Job], settings: ComputeSettings) -> Iterator[tuple[Spread, int]]:
    cores = available_cores(settings)
    if settings.dask:
        from choicechain.flows.dask_cluster import dask_runner

        with dask_runner(settings.dask, cores) as (runner, workers):
            yield partial(_map, runner, solve_on_one_core, workers), workers
    else:
        workers = useful_workers(jobs, cores)
        # The solver ends first, so that an interrupt does not wait for the batches still queued.
        with ThreadPoolTaskRunner[Any](workers) as threads, local_solver(workers, cores) as solver:
            yield partial(_map, threads, solver, workers), workers


def _map(
    runner: TaskRunner[Any], solver: Solver, workers: int, batches: list[JobBatch]
) -> Iterator[list[Candidate]]:
    """Dask copies a batch's data as it is submitted, and keeps the result while its future lasts.

    So only a few batches are out at a time.
    """
    most, queue = _BATCHES_OUT_A_WORKER * workers, iter(batches)
    out: set[Future[list[Candidate]]] = set()
    # Threads wait for the results, as a lost cluster is sure to raise only in `result`.
    waiters = ThreadPoolExecutor(most)
    try:
        while True:
            for batch in islice(queue, most - len(out)):
                task = runner.submit(cast(Any, solve), {"batch": batch, "solver": solver})
                out.add(waiters.submit(task.result))
            if not out:
                return
            ended, out = wait(out, return_when=FIRST_COMPLETED)
            yield from (each.result() for each in ended)
    finally:
        waiters.shutdown(wait=False)
