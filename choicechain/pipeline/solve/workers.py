"""Solving batches side by side on one machine. Small fits hold the GIL, so it takes processes."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager

from joblib import cpu_count
from threadpoolctl import threadpool_info, threadpool_limits

from choicechain.pipeline.solve.candidates import Candidate, Job, JobBatch, solve_batch
from choicechain.settings.operating import ComputeSettings
from choicechain.support.errors import MachineError
from choicechain.support.messages import log, show_messages

Solver = Callable[[JobBatch], list[Candidate]]
# Solves batches side by side, and gives their candidates as they come.
Spread = Callable[[list[JobBatch]], Iterable[list[Candidate]]]

# Less work than this is done before a worker process has started.
_LEAST_WORK_FOR_PROCESSES = 2e6


def available_cores(settings: ComputeSettings) -> int:
    """A container sees all of its host's cores, and joblib knows its quota."""
    return settings.workers or int(cpu_count())


def useful_workers(jobs: Sequence[Job], cores: int) -> int:
    """Return 1 where a single process, with its BLAS on all cores, would end sooner."""
    loads = [job.work() for job in jobs]
    if sum(loads) < _LEAST_WORK_FOR_PROCESSES:
        return 1
    return max(1, min(cores, round(sum(loads) / max(loads))))


@contextmanager
def local_pool(jobs: Sequence[Job], settings: ComputeSettings) -> Iterator[tuple[Spread, int]]:
    """Yield a way to solve batches on this machine, and the number of its workers."""
    cores = available_cores(settings)
    workers = useful_workers(jobs, cores)
    with local_solver(workers, cores) as solver, ThreadPoolExecutor(workers) as threads:
        spread = threads.map if workers > 1 else map
        yield (lambda batches: spread(solver, batches)), workers


@contextmanager
def local_solver(workers: int, cores: int) -> Iterator[Solver]:
    """Yield a solver that `workers` threads may call at once, and that keeps to `cores`."""
    if workers == 1:
        allowed = min((pool["num_threads"] for pool in threadpool_info()), default=cores)
        with threadpool_limits(min(cores, allowed)):
            yield solve_batch
        return
    pool = ProcessPoolExecutor(
        workers,
        multiprocessing.get_context("spawn"),
        _start_worker,
        (cores // workers, bool(log.handlers)),
    )

    def solve(batch: JobBatch) -> list[Candidate]:
        try:
            return pool.submit(solve_batch, batch).result()
        except BrokenProcessPool:
            raise MachineError(
                "A solver process was killed, most likely for lack of memory. "
                "Lower compute.workers, or add memory."
            ) from None

    try:
        yield solve
    finally:
        pool.shutdown(cancel_futures=True)


def solve_on_one_core(batch: JobBatch) -> list[Candidate]:
    """For a cluster, whose workers each have a thread for every core that they may use."""
    threadpool_limits(1)
    return solve_batch(batch)


def _start_worker(threads: int, shows_messages: bool) -> None:
    threadpool_limits(threads)
    # These reach the libraries that have not started their threads yet.
    os.environ.update(OPENBLAS_NUM_THREADS=str(threads), POLARS_MAX_THREADS=str(threads))
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    if shows_messages:
        show_messages()
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """A pool's workers would wait for ever on a parent that was killed."""
    parent = multiprocessing.parent_process()
    if parent is not None:
        parent.join()
        os._exit(1)
