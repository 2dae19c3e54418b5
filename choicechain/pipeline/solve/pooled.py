"""The job of fitting a segment's counts, pooled over stores and periods."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from choicechain.modelling.fitting import fit_segment
from choicechain.modelling.holdout import hold_out
from choicechain.modelling.model import MarkovChainModel
from choicechain.modelling.transfer import demand_transfer
from choicechain.numerics.arrays import Floats
from choicechain.numerics.threads import threads_for
from choicechain.pipeline.solve.candidates import Candidate, JobBatch, occasional_progress
from choicechain.support.errors import InputError
from choicechain.warehouse.counts import SegmentCounts


@dataclass(frozen=True, eq=False)
class PooledJob:
    """`fresh` holds, by outcome, the visits that the `live` model was not fitted on."""

    counts: SegmentCounts
    current_range: tuple[str, ...]
    live: MarkovChainModel | None = None
    fresh: Floats | None = None

    def work(self) -> float:
        seen = self.counts.observations
        smaller_sides = np.minimum(seen.assortments.sizes, seen.products - seen.assortments.sizes)
        return float(1e5 + seen.products**3 + np.sum((smaller_sides + 2.0) ** 3))

    def solve(self, batch: JobBatch) -> Candidate:
        with threads_for(self.counts.observations):
            return _solve(self, batch)


def _solve(job: PooledJob, batch: JobBatch) -> Candidate:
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
