"""What the estimators that climb the likelihood share: where to start, and what to report."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from choicechain.numerics.arrays import Floats, Ints
from choicechain.numerics.chain.absorption import absorption
from choicechain.numerics.chain.observations import Observations
from choicechain.numerics.chain.parameters import Chain, free_entries
from choicechain.numerics.chain.pooled import Pooled, fit_pooled
from choicechain.numerics.chain.shares import rows_of, shares_of
from choicechain.numerics.tuning import FITS
from choicechain.numerics.visits.estimators.problem import Estimate, Problem
from choicechain.numerics.visits.likelihoods.visits import Likelihood, Point
from choicechain.numerics.visits.optimizer.ascent import Ascent, lifted
from choicechain.numerics.visits.priors.towards_pooled import Prior


def climb(
    problem: Problem, ascend: Callable[[Likelihood, Pooled, Point | None], Estimate]
) -> Estimate:
    """Ascend from the problem's start, and from none if that leads nowhere."""
    likelihood = problem.likelihood or Likelihood(problem.observations)
    pooled = fit_pooled(problem.observations)
    warm = _useful_start(problem.start, likelihood, pooled.shares) if problem.start else None
    fitted = ascend(likelihood, pooled, warm)
    if fitted.is_converged or warm is None:
        return fitted
    fallback = "The warm start did not converge, so the fit began afresh."
    return replace(ascend(likelihood, pooled, None), fallback=fallback)


def estimate_of(ascent: Ascent, prior: Prior | None = None) -> Estimate:
    gradient_norm = float(np.abs(ascent.gradient).max()) / max(ascent.point.likelihood.total, 1)
    chain = Chain.from_rows(ascent.point.rows)
    return Estimate(chain, ascent.is_converged, ascent.steps, gradient_norm, prior=prior)


def carry_over(chain: Chain, old_states: Ints, observations: Observations) -> Chain:
    """Return a warm start. `old_states[i]` is state i's index in `chain`, or -1 if it is new.

    Walks pass through the products that went, so the assortments that remain keep their
    probabilities. New products, and a new no-purchase option, begin as in the pooled chain.
    """
    is_known = old_states >= 0
    kept = old_states[is_known]
    free = free_entries(observations.products, observations.can_leave)
    rows = np.zeros(free.shape)
    rows[np.ix_(is_known, is_known)] = chain.rows[kept] @ absorption(chain.transitions, kept[1:])
    rows *= free
    is_new = free & ~(rows.any(axis=1, keepdims=True) & rows.any(axis=0))
    if is_new.any():
        rows[is_new] = rows_of(fit_pooled(observations).shares)[is_new]
    return Chain.from_rows(rows / rows.sum(axis=1, keepdims=True))


def _useful_start(start: Chain, likelihood: Likelihood, pooled: Floats) -> Point | None:
    """Return the start, off the boundary, unless it fits clearly worse than the pooled chain."""
    shares = shares_of(start.rows * (rows_of(pooled) > 0) + 1e-15 * rows_of(pooled))
    most = Point(likelihood, pooled).loss + len(pooled)
    point = Point(likelihood, lifted(shares, FITS.weakest_prior * len(pooled) * pooled, likelihood))
    return point if point.loss <= most else None
