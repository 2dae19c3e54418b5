"""A Dask cluster as Prefect's task runner."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from distributed import Client, KilledWorker
from prefect.task_runners import TaskRunner
from prefect_dask import DaskTaskRunner

from choicechain.support.errors import MachineError

_PATIENCE_SECONDS = 60


@contextmanager
def dask_runner(where: str, cores: int) -> Iterator[tuple[TaskRunner[Any], int]]:
    """Yield a runner on a cluster started here, or on a scheduler, and its number of threads."""
    if where == "local":
        cluster = {
            "n_workers": cores,
            "threads_per_worker": 1,
            "host": "127.0.0.1",
            # Without a dashboard the scheduler still serves HTTP, by default on every interface.
            "dashboard_address": "127.0.0.1:0",
            "scheduler_kwargs": {"dashboard": False},
            "worker_dashboard_address": "127.0.0.1:0",
        }
        runner = DaskTaskRunner(cluster_kwargs=cluster)
    else:
        runner = DaskTaskRunner(address=where, client_kwargs={"timeout": _PATIENCE_SECONDS})
    with runner:
        try:
            runner.client.wait_for_workers(1, timeout=_PATIENCE_SECONDS)
        except (OSError, ValueError) as error:
            raise MachineError(
                f"No Dask worker could be reached at {where} ({error}). Start the scheduler and "
                "its workers, or unset compute.dask."
            ) from None
        try:
            yield runner, max(1, sum(Client.nthreads(runner.client).values()))
        except KilledWorker:
            raise MachineError(
                "A batch of segments killed one Dask worker after another. Give them more memory."
            ) from None
