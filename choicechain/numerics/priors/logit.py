"""The multinomial logit model, written as a chain: ρᵢⱼ = λⱼ / (1 − λᵢ)."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, minimize

from choicechain.numerics.arrays import Floats
from choicechain.numerics.chain import Chain, free_entries
from choicechain.numerics.observations import Observations

# A ridge on the log-weights keeps those of products never, or always, bought finite.
_RIDGE = 1e-4
_GRADIENT_TOLERANCE = 1e-6
_MOST_ITERATIONS = 2_000


@dataclass(frozen=True, eq=False)
class LogitFit:
    """`gradient_norm` is the largest derivative of the loss per visit in a log-weight."""

    chain: Chain
    iterations: int
    gradient_norm: float

    @property
    def is_converged(self) -> bool:
        return self.gradient_norm < _GRADIENT_TOLERANCE


def rank_one_chain(arrivals: Floats, attractions: Floats, has_no_purchase: bool) -> Chain:
    """Return the chain whose visitors move on in proportion to `attractions`, wherever they are."""
    rows = np.tile(np.maximum(attractions, np.finfo(float).tiny), (len(arrivals), 1))
    rows[0] = arrivals
    rows *= free_entries(len(arrivals) - 1, has_no_purchase)
    return Chain.from_rows(rows / rows.sum(axis=1, keepdims=True))


def fit_logit(observations: Observations) -> Chain:
    """Return the logit model of greatest likelihood, with every weight finite."""
    return solve_logit(observations).chain


def solve_logit(observations: Observations) -> LogitFit:
    states, owners = observations.assortments.states, observations.assortments.owners
    firsts, width = observations.assortments.starts[:-1], observations.products + 1
    by_state = observations.assortments.sum_by_state
    total = max(observations.counts.sum(), 1.0)
    visits, ridge = observations.visits / total, _RIDGE / total
    chosen = by_state(observations.counts) / total
    is_possible = free_entries(width - 1, observations.has_no_purchase)[0]
    # In these units the Hessian is near the identity.
    units = 1 / np.sqrt(chosen + 1 / total)

    def loss(scaled: Floats) -> tuple[float, Floats]:
        utilities = scaled * units
        weights = np.exp(utilities).take(states) * is_possible.take(states)
        sums = np.add.reduceat(weights, firsts)
        expected = by_state(weights * (visits / sums).take(owners))
        value = visits @ np.log(sums) - chosen @ utilities + ridge * utilities @ utilities / 2
        return value, (expected - chosen + ridge * utilities) * units

    exposure = observations.assortments.sum_where_offered(visits)
    start = np.log((chosen + 0.5 / total) / (exposure + 1 / total))
    found = minimize(
        loss,
        (start - start[is_possible].mean()) * is_possible / units,
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(-100 / units, 100 / units),
        options={"ftol": 0, "gtol": 1e-9, "maxiter": _MOST_ITERATIONS},
    )
    weights = np.exp(found.x * units)
    chain = rank_one_chain(weights, weights, observations.has_no_purchase)
    return LogitFit(chain, int(found.nit), float(np.abs(found.jac / units).max()))
