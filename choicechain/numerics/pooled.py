"""The pooled chain, which `auto` shrinks towards: logit, but with its own wish to leave.

A visitor whose first choice is missing moves in proportion to attractions a, so that
π(j, S) = λⱼ + λ(missing) · aⱼ / a(S ∪ {0}). Products have aⱼ = λⱼ. Leaving has a₀ = λ₀ · exp(tilt),
and a Cauchy prior holds the tilt near zero, which is the logit model.
"""

import numpy as np
from scipy.optimize import minimize

from choicechain.numerics.arrays import Floats
from choicechain.numerics.chain import Chain, free_entries
from choicechain.numerics.logit import rank_one_chain
from choicechain.numerics.observations import Observations

_TILT_SCALE = 1.5
# The fit is only a target. More visits than this would add nothing but extreme values.
_MOST_VISITS_PER_STATE = 1e5


def fit_pooled(observations: Observations) -> Chain:
    """Return the posterior mode. Every entry that may be above zero is."""
    states, owners = observations.assortments.states, observations.assortments.owners
    firsts, width = observations.assortments.starts[:-1], observations.products + 1
    discount = min(1, _MOST_VISITS_PER_STATE * width / max(observations.counts.sum(), 1))
    counts, visits = observations.counts * discount, observations.visits * discount
    is_possible = free_entries(width - 1, observations.has_no_purchase)[0]
    chosen = np.bincount(states, counts, width) + 1
    # In these units the Hessian is near the identity.
    units = 1 / np.sqrt(np.append(chosen, min(chosen[0], chosen[1:].sum()) / 10 + 1))

    def unpack(scaled: Floats) -> tuple[Floats, Floats, float]:
        logs = np.clip(scaled * units, -100, 100)
        weights = np.exp(logs[:-1]) * is_possible
        arrivals = weights / weights.sum()
        return arrivals, np.append(arrivals[0] * np.exp(logs[-1]), arrivals[1:]), logs[-1]

    def loss(scaled: Floats) -> tuple[float, Floats]:
        arrivals, attractions, tilt = unpack(scaled)
        first, shares = arrivals.take(states), attractions.take(states)
        shares /= np.add.reduceat(shares, firsts).take(owners)
        moved = np.maximum(1 - np.add.reduceat(first, firsts), 0).take(owners) * shares
        probabilities = np.maximum(first + moved, 1e-100)
        excess = counts / probabilities
        excess -= np.add.reduceat(excess * shares, firsts).take(owners)
        by_attraction = np.bincount(states, excess * moved, width)
        # One pseudo-count each for no purchase, for buying, and for each product among buyers.
        buying = arrivals[1:].sum()
        by_arrival = np.bincount(states, excess * first, width) + is_possible
        by_arrival[1:] -= (width - 2) * arrivals[1:] / buying
        spread = _TILT_SCALE**2 + tilt**2
        value = counts @ np.log(probabilities) - np.log(spread)
        value += np.log(arrivals[is_possible]).sum() - (width - 2) * np.log(buying)
        by_weight = by_arrival - arrivals * by_arrival.sum() + by_attraction
        return -value, -np.append(by_weight, by_attraction[0] - 2 * tilt / spread) * units

    exposure = np.bincount(states, visits.take(owners), width) + width
    start = np.append(np.log(chosen / exposure), 0) / units
    found = minimize(
        loss,
        start,
        jac=True,
        method="L-BFGS-B",
        options={"ftol": 0, "gtol": 1e-3, "maxiter": 500, "maxcor": 20},
    )
    arrivals, attractions, _ = unpack(found.x)
    return rank_one_chain(arrivals, attractions, observations.has_no_purchase)
