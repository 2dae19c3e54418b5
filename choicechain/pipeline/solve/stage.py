"""Grouping the jobs into batches, and gathering what a pool of workers makes of them."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from itertools import chain

from choicechain.modelling.stores.remarks import range_notes
from choicechain.pipeline.night import Night
from choicechain.pipeline.solve.candidates import Candidate, Job, JobBatch, occasional_progress
from choicechain.pipeline.solve.jobs import make_jobs
from choicechain.pipeline.solve.stores import StoreJob, with_chain_prior
from choicechain.pipeline.solve.workers import Spread, local_pool
from choicechain.pipeline.validate.stage import Validation
from choicechain.settings.operating import ComputeSettings
from choicechain.settings.schema import Settings
from choicechain.support.messages import log
from choicechain.support.vocabulary import counted

Pool = Callable[[Sequence[Job], ComputeSettings], AbstractContextManager[tuple[Spread, int]]]

# Each batch takes a share of the work that is left. Few batches cost the orchestrator little, and
# small last ones let the workers end together.
_BATCHES_A_WORKER = 4
_LEAST_SHARE = 0.2  # Of the first batch.
# A batch's panels and results travel whole, at about 40 bytes a cell. So large segments go alone.
_MOST_CELLS = 200_000


def solve(night: Night, validation: Validation, pool: Pool = local_pool) -> list[Candidate]:
    """Return the candidates in order of segment."""
    jobs, settings = make_jobs(night, validation), night.settings
    candidates: list[Candidate] = []
    if not jobs:
        return candidates
    with pool(jobs, settings.compute) as (spread, workers):
        started, report = time.monotonic(), occasional_progress()

        def solve_all(some: Sequence[Job]) -> Iterator[Candidate]:
            return chain.from_iterable(spread(make_batches(some, settings, workers)))

        of_stores = with_chain_prior([job for job in jobs if isinstance(job, StoreJob)], solve_all)
        jobs = [*(job for job in jobs if not isinstance(job, StoreJob)), *of_stores]
        for candidate in solve_all(jobs):
            candidates.append(candidate)
            for rows in candidate.packed.values():
                rows.spill(night.aggregates.panels[candidate.segment].path.parent)
            if len(candidates) < len(jobs):
                report(f"{len(candidates):,} of {len(jobs):,} segments")
        seconds = time.monotonic() - started
    fitted = counted(sum(candidate.failure is None for candidate in candidates), "segment")
    by_store = sum(bool(candidate.metrics.get("stores")) for candidate in candidates)
    some = "" if by_store == len(candidates) else f"{by_store:,} "
    how = (
        f"{settings.solver.method}, {some}with stores' effects,"
        if by_store
        else settings.solver.method
    )
    log.info(f"solve      {fitted} by {how} in {seconds:.1f} s")
    for note in range_notes({x.segment: x.out_of_range for x in candidates if x.out_of_range}):
        log.info(f"           {note}")
    return sorted(candidates, key=lambda candidate: candidate.segment)


def make_batches(jobs: Sequence[Job], settings: Settings, workers: int) -> list[JobBatch]:
    """Return the jobs, largest first, in batches of falling work."""
    queue = sorted(((job.work(), job) for job in jobs), key=lambda pair: pair[0])
    left = total = sum(load for load, _ in queue)
    batches = []
    while queue:
        quota = max(left, _LEAST_SHARE * total) / (workers * _BATCHES_A_WORKER)
        group: list[Job] = []
        end, cells = left - quota, 0
        while queue and left > end and cells < _MOST_CELLS:
            load, job = queue.pop()
            cells += job.cells if isinstance(job, StoreJob) else 0
            group.append(job)
            left -= load
        batches.append(JobBatch(group, settings))
    return batches
