"""The multinomial logit model, written as a chain: ρᵢⱼ = λⱼ / (1 − λᵢ)."""

import numpy as np
import scipy  # Its optimisers load on first use, which answers never make.

from choicechain.numerics.arrays import Floats
from choicechain.numerics.chain.parameters import free_parameters
from choicechain.numerics.chain.pooled import rank_one_chain
from choicechain.numerics.tuning import FITS
from choicechain.numerics.visits.estimators.problem import Estimate, Problem


def fit_mnl(problem: Problem) -> Estimate:
    """Return the logit model of greatest likelihood, with every weight finite."""
    observations = problem.observations
    states, owners = observations.assortments.states, observations.assortments.owners
    firsts, width = observations.assortments.starts[:-1], observations.products + 1
    by_state = observations.assortments.sum_by_state
    total = max(observations.counts.sum(), 1.0)
    visits, ridge = observations.visits / total, FITS.logit_ridge / total
    chosen = by_state(observations.counts) / total
    is_possible = free_parameters(width - 1, observations.can_leave).arrivals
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
    found = scipy.optimize.minimize(
        loss,
        (start - start[is_possible].mean()) * is_possible / units,
        jac=True,
        method="L-BFGS-B",
        bounds=scipy.optimize.Bounds(-100 / units, 100 / units),
        options={"ftol": 0, "gtol": 1e-9, "maxiter": FITS.logit_iterations},
    )
    weights = np.exp(found.x * units)
    chain = rank_one_chain(weights, weights, observations.can_leave)
    gradient_norm = float(np.abs(found.jac / units).max())
    return Estimate(chain, gradient_norm < FITS.logit_tolerance, int(found.nit), gradient_norm)
