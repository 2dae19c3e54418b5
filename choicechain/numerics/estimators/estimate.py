"""The estimators, behind one function."""

from dataclasses import dataclass, replace

import numpy as np

from choicechain.numerics.arrays import Floats, Ints
from choicechain.numerics.chain import Chain, free_entries
from choicechain.numerics.estimators.linear import LinearSolution, solve_linear
from choicechain.numerics.estimators.maximum_likelihood import maximise_likelihood
from choicechain.numerics.estimators.shrinkage import Shrinkage
from choicechain.numerics.likelihoods.shares import rows_of, shares_of
from choicechain.numerics.likelihoods.visits import Likelihood, Point
from choicechain.numerics.observations import Observations
from choicechain.numerics.optimizer.ascent import Ascent, Progress, lifted
from choicechain.numerics.priors.logit import solve_logit
from choicechain.numerics.priors.pooled import Pooled, fit_pooled
from choicechain.numerics.priors.towards_pooled import Prior

_WEAKEST_PRIOR = 0.003  # In pseudo-counts an entry.


@dataclass(frozen=True, eq=False)
class Estimate:
    """A fitted chain, and how it was reached.

    `gradient_norm` is the largest derivative of the objective per visit in a log-odds.
    """

    chain: Chain
    method: str
    is_converged: bool
    iterations: int
    gradient_norm: float
    fallback: str | None = None
    prior: Prior | None = None
    linear: LinearSolution | None = None


def estimate(
    observations: Observations,
    method: str,
    start: Chain | None = None,
    progress: Progress | None = None,
) -> Estimate:
    """Fit a chain by "auto", "linear", "likelihood" or "mnl".

    `start` saves `auto` and `likelihood` time. It is dropped if it leads nowhere.
    """
    if method == "linear":
        linear = solve_linear(observations)
        return Estimate(linear.chain, method, True, 0, 0.0, linear=linear)
    if method == "mnl":
        fit = solve_logit(observations)
        return Estimate(fit.chain, method, fit.is_converged, fit.iterations, fit.gradient_norm)
    if method not in ("auto", "likelihood"):
        raise ValueError(f"There is no estimator called {method!r}.")

    likelihood, pooled = Likelihood(observations), fit_pooled(observations)
    warm = None if start is None else _useful_start(start, likelihood, pooled.shares)
    fitted = _climb(method, likelihood, pooled, warm, progress)
    if fitted.is_converged or warm is None:
        return fitted
    fallback = "The warm start did not converge, so the fit began afresh."
    return replace(_climb(method, likelihood, pooled, None, progress), fallback=fallback)


def refit(fitted: Estimate, observations: Observations) -> Chain:
    """Fit a subset of the same visits by the same method, with the prior already chosen.

    The target of the shrinkage is fitted again, so that it tells nothing of the other visits.
    """
    if fitted.prior is None:
        return estimate(observations, fitted.method).chain
    shrinkage = Shrinkage(Likelihood(observations), fit_pooled(observations))
    ascent = shrinkage.fit_with(fitted.prior, shares_of(fitted.chain.rows))
    return Chain.from_rows(ascent.point.rows)


def carry_over(chain: Chain, old_states: Ints, observations: Observations) -> Chain:
    """Return a warm start. `old_states[i]` is state i's index in `chain`, or -1 if it is new.

    Walks pass through the products that went, so the assortments that remain keep their
    probabilities. New products, and a new no-purchase option, begin as in the pooled chain.
    """
    is_known = old_states >= 0
    kept = old_states[is_known]
    gone = np.setdiff1d(np.arange(chain.products + 1), kept)
    old = chain.rows
    # The factor keeps the walk finite where the products that went lead only to each other.
    within = np.eye(len(gone)) - old[np.ix_(gone, gone)] * (1 - 1e-9)
    through = old[np.ix_(kept, gone)] @ np.linalg.solve(within, old[np.ix_(gone, kept)])
    free = free_entries(observations.products, observations.has_no_purchase)
    rows = np.zeros(free.shape)
    rows[np.ix_(is_known, is_known)] = old[np.ix_(kept, kept)] + np.maximum(through, 0)
    rows *= free
    is_new = free & ~(rows.any(axis=1, keepdims=True) & rows.any(axis=0))
    if is_new.any():
        rows[is_new] = rows_of(fit_pooled(observations).shares)[is_new]
    return Chain.from_rows(rows / rows.sum(axis=1, keepdims=True))


def _useful_start(start: Chain, likelihood: Likelihood, pooled: Floats) -> Point | None:
    """Return the start, off the boundary, unless it fits clearly worse than the pooled chain."""
    shares = shares_of(start.rows * (rows_of(pooled) > 0) + 1e-15 * rows_of(pooled))
    most = Point(likelihood, pooled).loss + len(pooled)
    point = Point(likelihood, lifted(shares, _WEAKEST_PRIOR * len(pooled) * pooled, likelihood))
    return point if point.loss <= most else None


def _climb(
    method: str,
    likelihood: Likelihood,
    pooled: Pooled,
    start: Point | None,
    progress: Progress | None,
) -> Estimate:
    if method == "likelihood":
        shares = None if start is None else start.shares
        ascent = maximise_likelihood(likelihood, pooled.shares, shares, progress)
        return _estimate_of(ascent, method)
    ascent, prior = Shrinkage(likelihood, pooled).fit(start, progress)
    return replace(_estimate_of(ascent, method), prior=prior)


def _estimate_of(ascent: Ascent, method: str) -> Estimate:
    gradient_norm = float(np.abs(ascent.gradient).max()) / max(ascent.point.likelihood.total, 1)
    return Estimate(
        chain=Chain.from_rows(ascent.point.rows),
        method=method,
        is_converged=ascent.is_converged,
        iterations=ascent.steps,
        gradient_norm=gradient_norm,
    )
