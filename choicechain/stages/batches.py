"""What each segment's solver is given, and how segments are grouped into batches."""

from collections.abc import Callable
from datetime import date

import numpy as np
import polars as pl

from choicechain.counts import SegmentCounts, observations_of, split_segments
from choicechain.numerics.arrays import Floats
from choicechain.settings.schema import Settings
from choicechain.stages.solve import Batch, Job
from choicechain.stages.validate import Validation, ranges
from choicechain.versions.version import Version
from choicechain.warehouse.aggregate import Aggregates

# Enough batches to even out the workers' loads, and few enough to cost the orchestrator little.
_MOST_BATCHES_A_WORKER = 8


def make_jobs(
    aggregates: Aggregates,
    validation: Validation,
    live: Version | None = None,
    counts_after: Callable[[date], pl.DataFrame] | None = None,
) -> list[Job]:
    """Return a job for each segment that passed validation."""
    passed = aggregates.counts.filter(~pl.col("segment").is_in(sorted(validation.held)))
    on_sale = ranges(aggregates)
    fitted_until = {}
    if live is not None:
        fitted_until = dict(live.table("metrics").select("segment", "last_day").iter_rows())
    later = {
        day: counts_after(day).partition_by("segment", as_dict=True)
        for day in set(fitted_until.values())
        if counts_after and day and aggregates.last_day and day < aggregates.last_day
    }
    jobs = []
    for counts in split_segments(passed):
        name = counts.segment
        model = fresh = None
        if live is not None and name in fitted_until:
            model, last_day = live.model(name), fitted_until[name]
            if last_day is None:
                fresh = _added_visits(counts, live.table("counts", name))
            elif (name,) in later.get(last_day, {}):
                fresh = _by_outcome(counts, later[last_day][name,])
        jobs.append(Job(counts, tuple(on_sale.get(name, ())), model, fresh))
    return jobs


def _added_visits(counts: SegmentCounts, earlier: pl.DataFrame) -> Floats | None:
    """Without dates, new visits can be told from old ones only while the log merely grows."""
    if not set(earlier["offered"].explode()) <= set(counts.products):
        return None
    old = _by_outcome(counts, earlier)
    added = counts.observations.counts - old
    has_grown = added.min() >= 0 and old.sum() == earlier["visits"].cast(pl.Float64).sum()
    return added if has_grown else None


def _by_outcome(counts: SegmentCounts, rows: pl.DataFrame) -> Floats:
    """Lay rows out like the segment's counts. Assortments that those lack are left out."""
    own, given = counts.observations.assortments, observations_of(rows, counts.products)
    index_of = {offered: index for index, offered in enumerate(own)}
    matches = np.array([index_of.get(offered, -1) for offered in given.assortments])
    owners = given.assortments.owners
    cells = own.starts[matches[owners]] + np.arange(len(owners)) - given.assortments.starts[owners]
    laid_out = np.zeros(len(own.states))
    is_matched = matches[owners] >= 0
    laid_out[cells[is_matched]] = given.counts[is_matched]
    return laid_out


def make_batches(jobs: list[Job], settings: Settings, workers: int) -> list[Batch]:
    """Deal the jobs, largest first, to batches of about equal work."""
    count = min(len(jobs), workers * _MOST_BATCHES_A_WORKER)
    groups: list[list[Job]] = [[] for _ in range(count)]
    loads = np.zeros(count)
    for job in sorted(jobs, key=work, reverse=True):
        lightest = int(loads.argmin())
        groups[lightest].append(job)
        loads[lightest] += work(job)
    return [Batch(group, settings) for group in groups]


def work(job: Job) -> float:
    """Return about the operations of one likelihood pass, its fixed cost included."""
    seen = job.counts.observations
    smaller_sides = np.minimum(seen.assortments.sizes, seen.products - seen.assortments.sizes)
    return float(1e5 + seen.products**3 + np.sum((smaller_sides + 2.0) ** 3))
