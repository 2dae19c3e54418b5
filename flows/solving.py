"""Mapping the solve task over batches of segments, on this machine or on Dask."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, cast

from prefect import unmapped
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


def solve_in_batches(night: Night, validation: Validation) -> list[Candidate]:
    return stage.solve(night, validation, _task_pool)


@contextmanager
def _task_pool(jobs: Sequence[Job], settings: ComputeSettings) -> Iterator[tuple[Spread, int]]:
    cores = available_cores(settings)
    if settings.dask:
        from choicechain.flows.dask_cluster import dask_runner

        with dask_runner(settings.dask, cores) as (runner, workers):
            yield partial(_map, runner, solve_on_one_core), workers
    else:
        workers = useful_workers(jobs, cores)
        # The solver ends first, so that an interrupt does not wait for the batches still queued.
        with ThreadPoolTaskRunner[Any](workers) as threads, local_solver(workers, cores) as solver:
            yield partial(_map, threads, solver), workers


def _map(
    runner: TaskRunner[Any], solver: Solver, batches: list[JobBatch]
) -> Iterator[list[Candidate]]:
    futures = runner.map(cast(Any, solve), {"batch": batches, "solver": unmapped(solver)})
    return (future.result() for future in futures)
