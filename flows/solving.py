"""Mapping the solve task over batches of segments, on this machine or on Dask."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from typing import Any, cast

import polars as pl
from prefect import unmapped
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from choicechain.pipeline.batches import make_batches, make_jobs
from choicechain.pipeline.night import Night
from choicechain.pipeline.progress import gather
from choicechain.pipeline.solve import Candidate, Job
from choicechain.pipeline.workers import (
    Solver,
    available_cores,
    local_solver,
    solve_on_one_core,
    useful_workers,
)
from choicechain.settings.operating import ComputeSettings
from choicechain.support.workspace import Workspace
from choicechain.tasks.solve import solve
from choicechain.versions.version import Version
from choicechain.warehouse.aggregate import counts_after


def solve_segments(workspace: Workspace, night: Night, previous: Version | None) -> list[Candidate]:
    settings = night.settings

    def later_counts(day: date) -> pl.DataFrame:
        return counts_after(workspace, settings, day, night.aggregates.last_day)

    jobs = make_jobs(night.aggregates, night.validation, previous, later_counts)
    if not jobs:
        return []
    with _runner(jobs, settings.compute) as (runner, solver, workers):
        batches = make_batches(jobs, settings, workers)
        futures = runner.map(cast(Any, solve), {"batch": batches, "solver": unmapped(solver)})
        return gather((future.result() for future in futures), len(jobs), settings.solver.method)


@contextmanager
def _runner(
    jobs: list[Job], settings: ComputeSettings
) -> Iterator[tuple[TaskRunner[Any], Solver, int]]:
    cores = settings.workers or available_cores()
    if settings.dask:
        from choicechain.flows.dask_cluster import dask_runner

        with dask_runner(settings.dask, cores) as (runner, workers):
            yield runner, solve_on_one_core, workers
    else:
        workers = useful_workers(jobs, cores)
        # The solver ends first, so that an interrupt does not wait for the batches still queued.
        with ThreadPoolTaskRunner[Any](workers) as threads, local_solver(workers, cores) as solver:
            yield threads, solver, workers
