"""Solve: a candidate for each segment. A batch holds all that it needs, so it can run anywhere."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from choicechain.modelling.fitting import fit_segment
from choicechain.modelling.holdout import Holdout, hold_out
from choicechain.modelling.model import MarkovChainModel
from choicechain.modelling.transfer import demand_transfer
from choicechain.numerics.arrays import Floats
from choicechain.numerics.threads import threads_for
from choicechain.settings.schema import Settings
from choicechain.support.errors import InputError
from choicechain.support.messages import log
from choicechain.warehouse.counts import SegmentCounts

_SECONDS_BETWEEN_REPORTS = 10


@dataclass(frozen=True, eq=False)
class Job:
    """`fresh` holds, by outcome, the visits that the `live` model was not fitted on."""

    counts: SegmentCounts
    current_range: tuple[str, ...]
    live: MarkovChainModel | None = None
    fresh: Floats | None = None


class Batch:
    """Holds no secret. Not a dataclass, which Prefect would walk and copy."""

    def __init__(self, jobs: Sequence[Job], settings: Settings) -> None:
        self.jobs = jobs
        self.solver = settings.solver
        self.plan = settings.plan
        self.trusts_no_purchase = settings.input.no_purchase == "recorded"


@dataclass(frozen=True, eq=False)
class Candidate:
    """A segment's rows of the tables, by name; or the reason that it has none."""

    segment: str
    failure: str | None = None
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    metrics: dict[str, Any] = field(default_factory=dict)
    holdout: Holdout = field(default_factory=Holdout)
    convergence_warning: str | None = None
    lost_sales_warning: str | None = None
    misfit_warning: str | None = None
    plan_warning: str | None = None


def solve_batch(batch: Batch) -> list[Candidate]:
    candidates = []
    for job in batch.jobs:
        with threads_for(job.counts.observations):
            candidates.append(_solve(job, batch))
    return candidates


def _solve(job: Job, batch: Batch) -> Candidate:
    segment = job.counts.segment
    report = occasional_progress()
    try:
        fit = fit_segment(
            job.counts,
            batch.solver.method,
            trusts_no_purchase=batch.trusts_no_purchase,
            current_range=job.current_range,
            start=job.live if batch.solver.warm_start else None,
            progress=lambda text: report(f'"{segment}": {text}'),
        )
        covariance = fit.model.covariance()
    except InputError as error:
        return Candidate(segment, failure=str(error))
    tables = {"arrivals": fit.tables[0], "transitions": fit.tables[1]}
    plan_warning = None
    if job.current_range:
        tables["demand_transfer"] = demand_transfer(segment, fit.model, covariance)
    if job.current_range and batch.plan.visits:
        from choicechain.planning.plan import next_assortments

        try:
            plan = next_assortments(
                fit.model, job.counts.observations, job.current_range, batch.plan
            )
            tables["next_assortments"] = plan.with_columns(segment=pl.lit(segment))
        except InputError as error:
            plan_warning = f"No plan was made. {error}"
    return Candidate(
        segment,
        tables=tables,
        metrics=fit.metrics,
        holdout=hold_out(fit, job.live, job.fresh),
        convergence_warning=fit.convergence_warning,
        lost_sales_warning=fit.lost_sales_warning,
        misfit_warning=fit.misfit_warning,
        plan_warning=plan_warning,
    )


def occasional_progress() -> Callable[[str], None]:
    """Return a reporter that speaks only once the work has proved long, and then seldom."""
    last = time.monotonic()

    def report(text: str) -> None:
        nonlocal last
        if time.monotonic() - last >= _SECONDS_BETWEEN_REPORTS:
            last = time.monotonic()
            log.info(f"solve      {text}")

    return report
