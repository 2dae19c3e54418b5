"""`likelihood`: the optimum that is left when the pseudo-counts are taken away, little by little.

What the visits leave open therefore ends near the pooled chain, which the pseudo-counts pull to.
"""

import numpy as np

from choicechain.numerics.arrays import Floats
from choicechain.numerics.chain.pooled import Pooled
from choicechain.numerics.chain.shares import DESTINATIONS, normalised
from choicechain.numerics.tuning import FITS
from choicechain.numerics.visits.estimators.climbing import climb, estimate_of
from choicechain.numerics.visits.estimators.problem import Estimate, Problem
from choicechain.numerics.visits.likelihoods.visits import Likelihood, Point
from choicechain.numerics.visits.optimizer.ascent import Ascent, Progress, lifted


def maximise_likelihood(problem: Problem) -> Estimate:
    def ascend(likelihood: Likelihood, pooled: Pooled, start: Point | None) -> Estimate:
        shares = None if start is None else start.shares
        return estimate_of(_best_climb(likelihood, pooled.shares, shares, problem.progress))

    return climb(problem, ascend)


def _best_climb(
    likelihood: Likelihood, pooled: Floats, start: Floats | None, progress: Progress | None
) -> Ascent:
    """Return the best climb: that from `start` or `pooled`, or on a thin log one from elsewhere."""
    best = _follow_barrier(likelihood, pooled, start, progress)
    is_thin = likelihood.total < FITS.thin_visits_per_share * pooled.size
    if not is_thin or likelihood.assortments.products > FITS.most_products_restarted:
        return best
    rng, fruitless = np.random.default_rng(0), 0
    for _ in range(FITS.most_restarts):
        elsewhere = normalised((pooled > 0) * rng.exponential(size=pooled.shape))
        rival = _follow_barrier(likelihood, pooled, elsewhere, progress)
        margin = _last_total(likelihood) if best.is_converged else -np.inf
        fruitless += 1
        if rival.is_converged and rival.point.loss < best.point.loss - margin:
            best, fruitless = rival, 0
        if fruitless == FITS.fruitless_restarts:
            break
    return best


def _last_total(likelihood: Likelihood) -> float:
    """Return the sum of the last pseudo-counts, which is the most nats that they can cost."""
    return max(10 * likelihood.tolerance, 1e-15 * likelihood.total)


def _follow_barrier(
    likelihood: Likelihood, pooled: Floats, start: Floats | None, progress: Progress | None
) -> Ascent:
    weights = pooled.copy()
    weights[:, DESTINATIONS] *= len(pooled) / 2
    weights /= weights.sum()
    last_total = _last_total(likelihood)
    if start is None:
        total, shares = max(0.3 * pooled.size, likelihood.total / 100), pooled
    else:
        total = max(0.003 * pooled.size, last_total)
        shares = lifted(start, weights * total, likelihood)
    ascent = Ascent(Point(likelihood, shares), weights * total, progress)
    while total > last_total and ascent.approach(0.3 * total):
        total = max(last_total, total * FITS.reduction)
        ascent.relax(weights * total)
    ascent.converge(likelihood.tolerance)
    return ascent
