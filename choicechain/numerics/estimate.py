"""The estimators, behind one function."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from choicechain.numerics.arrays import Floats, Ints
from choicechain.numerics.chain import Chain, free_entries
from choicechain.numerics.linear import LinearSolution, solve_linear
from choicechain.numerics.logit import fit_logit, solve_logit
from choicechain.numerics.observations import Observations
from choicechain.numerics.passes import Layout, Pass
from choicechain.numerics.pooled import fit_pooled


@dataclass(frozen=True, eq=False)
class Estimate:
    """A fitted chain, and how it was reached. `prior` is laid out as `Chain.rows`."""

    chain: Chain
    method: str
    is_converged: bool
    iterations: int
    gradient_norm: float
    fallback: str | None
    prior: Floats
    linear: LinearSolution | None = None


def estimate(
    observations: Observations,
    method: str,
    start: Chain | None = None,
    progress: Callable[[str], None] | None = None,
) -> Estimate:
    """Fit a chain by "auto", "linear", "likelihood" or "mnl"."""
    prior = np.zeros((observations.products + 1,) * 2)
    if method == "linear":
        linear = solve_linear(observations)
        return Estimate(linear.chain, method, True, 0, 0.0, None, prior, linear)
    if method == "mnl":
        fit = solve_logit(observations)
        return Estimate(
            fit.chain, method, fit.is_converged, fit.iterations, fit.gradient_norm, None, prior
        )
    pooled = fit_pooled(observations)
    if method == "auto":
        prior = pooled.rows * observations.products
    chain, iterations, norm = _maximise(observations, prior, start or pooled)
    return Estimate(chain, method, norm < 1e-4, iterations, norm, None, prior)


def refit(fitted: Estimate, observations: Observations) -> Chain:
    """Fit a subset of the same visits, with the shrinkage that `fitted` chose."""
    if fitted.method == "auto":
        return _maximise(observations, fitted.prior, fitted.chain)[0]
    return estimate(observations, fitted.method).chain


def carry_over(chain: Chain, old_states: Ints, observations: Observations) -> Chain:
    """Return a warm start. `old_states[i]` is state i's index in `chain`, or -1 if it is new."""
    rows = fit_logit(observations).rows
    known = np.flatnonzero(old_states >= 0)
    old = chain.rows[np.ix_(old_states[known], old_states[known])]
    rows[np.ix_(known, known)] = old + 1e-9
    rows *= free_entries(observations.products, observations.has_no_purchase)
    return Chain.from_rows(rows / rows.sum(axis=1, keepdims=True))


def _maximise(observations: Observations, prior: Floats, start: Chain) -> tuple[Chain, int, float]:
    layout, total = Layout(observations.assortments), observations.counts.sum()

    def loss(flat: Floats) -> tuple[float, Floats]:
        roots = flat.reshape(prior.shape)
        sums = (roots**2).sum(axis=1, keepdims=True)
        rows = roots**2 / sums
        solved = Pass(rows, layout)
        shares = solved.probabilities + 1e-100
        value = observations.counts @ np.log(shares) + (prior * np.log(rows + 1e-100)).sum()
        slope = solved.pull(observations.counts / shares) + prior / (rows + 1e-100)
        slope -= (slope * rows).sum(axis=1, keepdims=True)
        return -value / total, (-2 * slope * roots / sums / total).ravel()

    options = {"ftol": 1e-14, "gtol": 1e-8, "maxiter": 3000}
    found = minimize(
        loss, np.sqrt(start.rows).ravel(), jac=True, method="L-BFGS-B", options=options
    )
    rows = found.x.reshape(prior.shape) ** 2
    chain = Chain.from_rows(rows / rows.sum(axis=1, keepdims=True))
    return chain, int(found.nit), float(np.abs(found.jac).max())
