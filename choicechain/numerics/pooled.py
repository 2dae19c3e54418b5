"""The pooled chain, which `auto` shrinks towards: all products share one row of ρ.

A visitor whose first choice is missing moves in proportion to attractions a, so that
π(j, S) = λⱼ + λ(missing) · aⱼ / a(S ∪ {0}). With a = λ it is the logit model, and a prior holds it
near that: firmly for the products, and loosely for leaving.
"""

import numpy as np
from scipy.optimize import minimize

from choicechain.numerics.arrays import Floats
from choicechain.numerics.chain import Chain, free_entries
from choicechain.numerics.logit import rank_one_chain
from choicechain.numerics.observations import Observations

ARRIVAL_PSEUDO_COUNT = 1.0
_LEAVING_SD = 1.5  # Of log(a₀ / λ₀).
_PRODUCT_SD = 0.3  # Of log(aⱼ / λⱼ).
# No real shop is exactly pooled, so more visits than this must not outvote the prior.
_MOST_VISITS_PER_STATE = 3_000


def fit_pooled(observations: Observations) -> Chain:
    """Return the posterior mode. Every entry that may be above zero is."""
    states, owners = observations.assortments.states, observations.assortments.owners
    firsts, width = observations.assortments.starts[:-1], observations.products + 1
    discount = min(1, _MOST_VISITS_PER_STATE * width / max(observations.counts.sum(), 1))
    counts, visits = observations.counts * discount, observations.visits * discount
    is_possible = free_entries(width - 1, observations.has_no_purchase)[0]
    pseudo_counts = ARRIVAL_PSEUDO_COUNT * is_possible
    precisions = np.full(width, _PRODUCT_SD**-2)
    precisions[0] = _LEAVING_SD**-2
    chosen = np.bincount(states, counts, width) + ARRIVAL_PSEUDO_COUNT
    units = 1 / np.sqrt(np.vstack([chosen, chosen / 10 + precisions]))

    def unpack(scaled: Floats) -> tuple[Floats, Floats]:
        utilities, tilts = np.clip(scaled.reshape(2, width) * units, -100, 100)
        weights = np.exp(utilities) * is_possible
        return weights / weights.sum(), tilts

    def loss(scaled: Floats) -> tuple[float, Floats]:
        arrivals, tilts = unpack(scaled)
        first, shares = arrivals.take(states), (arrivals * np.exp(tilts)).take(states)
        shares /= np.add.reduceat(shares, firsts).take(owners)
        moved = np.maximum(1 - np.add.reduceat(first, firsts), 0).take(owners) * shares
        probabilities = np.maximum(first + moved, 1e-300)
        excess = counts / probabilities
        excess -= np.add.reduceat(excess * shares, firsts).take(owners)
        by_attraction = np.bincount(states, excess * moved, width)
        by_arrival = np.bincount(states, excess * first, width) + pseudo_counts
        by_utility = by_arrival - arrivals * by_arrival.sum() + by_attraction
        value = counts @ np.log(probabilities) - precisions @ tilts**2 / 2
        value += ARRIVAL_PSEUDO_COUNT * np.log(arrivals[is_possible]).sum()
        return -value, -(
            np.vstack([by_utility, by_attraction - precisions * tilts]) * units
        ).ravel()

    exposure = np.bincount(states, visits.take(owners), width) + width * ARRIVAL_PSEUDO_COUNT
    start = np.vstack([np.log(chosen / exposure), np.zeros(width)])
    options = {"ftol": 0, "gtol": 1e-3, "maxiter": 500, "maxcor": 20}
    found = minimize(loss, (start / units).ravel(), jac=True, method="L-BFGS-B", options=options)
    arrivals, tilts = unpack(found.x)
    return rank_one_chain(arrivals, arrivals * np.exp(tilts), observations.has_no_purchase)
