"""The job of fitting a segment's counts, pooled over stores and periods."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from choicechain.modelling.attributes.learned import prior_state
from choicechain.modelling.attributes.matching import Attributes
from choicechain.modelling.model import MarkovChainModel
from choicechain.modelling.transfer import demand_transfer
from choicechain.modelling.visits.fitting import SegmentFit, fit_segment
from choicechain.modelling.visits.holdout import hold_out
from choicechain.numerics.arrays import Floats
from choicechain.numerics.threads import threads_for
from choicechain.pipeline.solve.candidates import (
    Candidate,
    JobBatch,
    occasional_progress,
    with_plan,
)
from choicechain.support.errors import InputError
from choicechain.warehouse.window.counts import SegmentCounts

POOLING_ASKED = "The method or effects that were chosen allow no fit by store."


@dataclass(frozen=True, eq=False)
class PooledJob:
    """`fresh` holds, by outcome, the visits that the `live` model was not fitted on.

    `why_pooled` is given for stores' records that could not be fitted by store.
    """

    counts: SegmentCounts
    current_range: tuple[str, ...]
    live: MarkovChainModel | None = None
    fresh: Floats | None = None
    why_pooled: str | None = None
    live_state: Mapping[str, Floats] | None = None
    attributes: Attributes | None = None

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
            attributes=job.attributes,
            start_state=job.live_state,
        )
        if job.why_pooled or job.counts.is_from_stores:
            fit = fit.confounded(job.why_pooled or POOLING_ASKED)
        candidate = pooled_candidate(fit)
    except InputError as error:
        return Candidate(segment, failure=str(error))
    candidate = with_plan(candidate, fit.model, batch.plan)
    return replace(candidate, holdout=hold_out(fit, job.live, job.fresh))


def pooled_candidate(fit: SegmentFit) -> Candidate:
    """Return all that a version keeps of the fit, for the flow and for `FitResult.save` alike."""
    covariance = fit.model.covariance()
    tables = {"arrivals": fit.tables[0], "transitions": fit.tables[1]}
    if fit.model.evidence.current_range:
        tables["demand_transfer"] = demand_transfer(fit.segment, fit.model, covariance)
    if fit.model.learned:
        tables["attribute_effects"] = fit.model.learned.effects(fit.segment)
    state = prior_state(fit.model.strengths, fit.model.learned)
    return Candidate(
        fit.segment,
        tables=tables,
        metrics=fit.metrics,
        state=state | (fit.sampling.state() if fit.sampling else {}),
        attributes_warning=fit.attributes_warning,
        convergence_warning=fit.convergence_warning,
        lost_sales_warning=fit.lost_sales_warning,
        misfit_warning=fit.misfit_warning,
        why_pooled=fit.pooling_warning,
    )
