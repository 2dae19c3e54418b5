"""What each segment's solver is given, and how segments are grouped into batches."""

from collections.abc import Callable
from datetime import date

import numpy as np
import polars as pl

from choicechain.numerics.arrays import Floats
from choicechain.numerics.observations import Assortments
from choicechain.pipeline.solve import Batch, Job
from choicechain.pipeline.validate import Validation, ranges
from choicechain.settings.schema import Settings
from choicechain.versions.version import Version
from choicechain.warehouse.aggregate import Aggregates
from choicechain.warehouse.counts import SegmentCounts, split_segments

# Each batch takes a share of the work that is left. Few batches cost the orchestrator little, and
# small last ones let the workers end together.
_BATCHES_A_WORKER = 4
_LEAST_SHARE = 0.2  # Of the first batch.


def make_jobs(
    aggregates: Aggregates,
    validation: Validation,
    live: Version | None = None,
    counts_after: Callable[[date], pl.DataFrame] | None = None,
) -> list[Job]:
    """Return a job for each segment that passed validation."""
    on_sale = ranges(aggregates)
    fitted_until: dict[str, date | None] = {}
    # The visits since each last day that the live model has, and under None those that it saw.
    since: dict[date | None, dict[str, SegmentCounts]] = {}
    if live is not None:
        fitted_until = dict(live.table("metrics").select("segment", "last_day").iter_rows())
        for day in set(fitted_until.values()):
            if day is None:
                since[day] = _by_segment(live.table("counts"))
            elif counts_after and aggregates.last_day and day < aggregates.last_day:
                since[day] = _by_segment(counts_after(day))
    jobs = []
    for counts in _passed(aggregates, validation.held):
        name = counts.segment
        model = fresh = None
        if live is not None and name in fitted_until:
            model, last_day = live.model(name), fitted_until[name]
            if other := since.get(last_day, {}).get(name):
                fresh = _by_outcome(counts, other) if last_day else _added_visits(counts, other)
        jobs.append(Job(counts, tuple(on_sale.get(name, ())), model, fresh))
    return jobs


def _passed(aggregates: Aggregates, held: set[str]) -> list[SegmentCounts]:
    """The rows of a held segment may be unsound, so they are dropped before any are coded."""
    if held:
        return split_segments(aggregates.counts.filter(~pl.col("segment").is_in(sorted(held))))
    return split_segments(aggregates.counts, aggregates.assortments)


def _by_segment(counts: pl.DataFrame) -> dict[str, SegmentCounts]:
    return {each.segment: each for each in split_segments(counts)}


def _added_visits(counts: SegmentCounts, earlier: SegmentCounts) -> Floats | None:
    """Without dates, new visits can be told from old ones only while the log merely grows."""
    old = _by_outcome(counts, earlier)
    added = counts.observations.counts - old
    has_grown = added.min() >= 0 and np.count_nonzero(old) == np.count_nonzero(
        earlier.observations.counts
    )
    return added if has_grown else None


def _by_outcome(counts: SegmentCounts, other: SegmentCounts) -> Floats:
    """Lay other counts out like the segment's. Assortments that it lacks are left out."""
    own, given = counts.observations.assortments, other.observations.assortments
    known = {product: state for state, product in enumerate(counts.products, start=1)}
    states = np.array([0, *(known.get(product, -1) for product in other.products)])
    index_of = {offered: index for index, offered in enumerate(own)}
    renumbered = Assortments(own.products, given.starts, states[given.states])
    matches = np.array([index_of.get(offered, -1) for offered in renumbered])[given.owners]
    cells = own.starts[matches] + np.arange(len(matches)) - given.starts[given.owners]
    laid_out = np.zeros(len(own.states))
    laid_out[cells[matches >= 0]] = other.observations.counts[matches >= 0]
    return laid_out


def make_batches(jobs: list[Job], settings: Settings, workers: int) -> list[Batch]:
    """Return the jobs, largest first, in batches of falling work."""
    queue = sorted(((work(job), job) for job in jobs), key=lambda pair: pair[0])
    left = total = sum(load for load, _ in queue)
    batches = []
    while queue:
        quota = max(left, _LEAST_SHARE * total) / (workers * _BATCHES_A_WORKER)
        group, end = [], left - quota
        while queue and left > end:
            load, job = queue.pop()
            group.append(job)
            left -= load
        batches.append(Batch(group, settings))
    return batches


def work(job: Job) -> float:
    """Return about the operations of one likelihood pass, its fixed cost included."""
    seen = job.counts.observations
    smaller_sides = np.minimum(seen.assortments.sizes, seen.products - seen.assortments.sizes)
    return float(1e5 + seen.products**3 + np.sum((smaller_sides + 2.0) ** 3))
