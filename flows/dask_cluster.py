"""A Dask cluster as Prefect's task runner."""

import asyncio
import threading
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from distributed import Client, KilledWorker
from distributed.comm.core import CommClosedError
from prefect.task_runners import TaskRunner
from prefect_dask import DaskTaskRunner

from choicechain.support.errors import MachineError

_PATIENCE_SECONDS = 60
_LOST_SCHEDULER = (CancelledError, asyncio.CancelledError, CommClosedError)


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
            with _given_up_when_idle(runner.client, where):
                yield runner, max(1, sum(Client.nthreads(runner.client).values()))
        except KilledWorker:
            raise MachineError(
                "A batch of segments killed one Dask worker after another. Give them more memory."
            ) from None


@contextmanager
def _given_up_when_idle(client: Client, where: str) -> Iterator[None]:
    """Dask keeps work queued until a worker comes. Closing the client ends the wait for it."""
    has_ended, is_lost = threading.Event(), threading.Event()

    def watch() -> None:
        last_seen = time.monotonic()
        while not has_ended.wait(_PATIENCE_SECONDS / 20):
            if _has_workers(client):
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > _PATIENCE_SECONDS:
                is_lost.set()
                with suppress(OSError):
                    client.close()
                return

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    except (Exception, asyncio.CancelledError) as error:
        if not (is_lost.is_set() or isinstance(error, _LOST_SCHEDULER)):
            raise
        raise MachineError(
            f"The Dask cluster at {where} lost every worker or its scheduler, and nothing came "
            "back. Look at their logs and memory and start them again, or unset compute.dask."
        ) from None
    finally:
        has_ended.set()
        watcher.join(_PATIENCE_SECONDS)


def _has_workers(client: Client) -> bool:
    if (scheduler := client.scheduler) is None:
        return False
    try:
        return bool(client.sync(scheduler.ncores, callback_timeout=_PATIENCE_SECONDS))
    except Exception:  # A scheduler that is gone, frozen or reconnecting fails in many ways.
        return False
