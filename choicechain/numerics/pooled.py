"""The pooled chain, which `auto` shrinks towards: logit, but with its own wish to leave.

A visitor whose first choice is missing moves in proportion to attractions a, so that
π(j, S) = λⱼ + λ(missing) · aⱼ / a(S ∪ {0}). Products have aⱼ = λⱼ. Leaving has a₀ = λ₀ · exp(tilt),
and a Cauchy prior holds the tilt near zero, which is the logit model.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from choicechain.numerics.arrays import Floats
from choicechain.numerics.chain import free_entries
from choicechain.numerics.evenness import evenness_prior
from choicechain.numerics.logit import rank_one_chain
from choicechain.numerics.observations import Observations
from choicechain.numerics.shares import shares_of

_TILT_SCALE = 1.5
# The fit is only a target. More visits than this would add nothing but extreme values.
_MOST_VISITS_PER_STATE = 1e5
_LARGEST_LOG = 100
# The unknowns are a log-weight for each state, and then these two.
_TILT, _LOG_CONCENTRATION = -2, -1


@dataclass(frozen=True, eq=False)
class Pooled:
    """`first_choices` are pseudo-counts on the products of λ, for a chain that starts from here."""

    shares: Floats
    first_choices: Floats


def fit_pooled(observations: Observations) -> Pooled:
    """Return the posterior mode. Every entry that may be above zero is."""
    posterior = _Posterior(observations)
    # Few leaving looks like even demand, as a product then sells well wherever it is offered. A
    # strong prior on evenness would take that evidence from the tilt, so the tilt is chosen first.
    logs = posterior.maximise(posterior.guess, chooses_tilt=True)
    if logs[_LOG_CONCENTRATION] == 0:
        logs = posterior.maximise(logs, chooses_tilt=False)
    arrivals, attractions = posterior.weights(logs)
    chain = rank_one_chain(arrivals, attractions, observations.has_no_purchase)
    return Pooled(shares_of(chain.rows), posterior.first_choices(logs))


class _Posterior:
    def __init__(self, observations: Observations) -> None:
        assortments = observations.assortments
        self._by_state = assortments.sum_by_state
        self._states, self._owners = assortments.states, assortments.owners
        self._firsts, self._width = assortments.starts[:-1], observations.products + 1
        most = _MOST_VISITS_PER_STATE * self._width
        discount = min(1, most / max(observations.counts.sum(), 1))
        self._counts = observations.counts * discount
        self._visits = observations.visits.take(self._owners) * discount
        self._is_possible = free_entries(observations.products, observations.has_no_purchase)[0]
        self._chosen = self._by_state(self._counts)
        chosen = self._chosen + 1
        # In these units the Hessian is near the identity.
        tilt, concentration = min(chosen[0], chosen[1:].sum()) / 10 + 1, self._width / 2
        self._units = 1 / np.sqrt(np.append(chosen, [tilt, concentration]))
        self.guess = np.append(
            np.log(chosen / (self._by_state(self._visits) + self._width)), [0, 0]
        )

    def weights(self, logs: Floats) -> tuple[Floats, Floats]:
        """Return λ, and the attractions."""
        weights = np.exp(logs[:_TILT]) * self._is_possible
        arrivals = weights / weights.sum()
        return arrivals, np.append(arrivals[0] * np.exp(logs[_TILT]), arrivals[1:])

    def maximise(self, start: Floats, *, chooses_tilt: bool) -> Floats:
        """Either the tilt moves and the concentration cannot rise, or the tilt stays."""
        units = self._units.copy()
        units[_TILT] *= chooses_tilt

        def logs_of(scaled: Floats) -> Floats:
            return np.asarray(np.clip(start + scaled * units, -_LARGEST_LOG, _LARGEST_LOG))

        def loss(scaled: Floats) -> tuple[float, Floats]:
            value, slope = self._log_density(logs_of(scaled))
            return -value, -slope * units

        found = minimize(
            loss,
            np.zeros(len(start)),
            jac=True,
            method="L-BFGS-B",
            bounds=[(None, None)] * (len(start) - 1) + [(None, 0 if chooses_tilt else None)],
            options={"ftol": 0, "gtol": 1e-3, "maxiter": 500, "maxcor": 20},
        )
        return logs_of(found.x)

    def first_choices(self, logs: Floats) -> Floats:
        """Return the prior's pseudo-counts, less the even pull that the attractions absorbed.

        Where most purchases are substitutes, the whole pull would bend λ at little cost in fit.
        """
        arrivals, attractions = self.weights(logs)
        first, _, moved = self._outcomes(arrivals, attractions)
        wanted, bought = (self._by_state(self._visits * p)[1:] for p in (first, first + moved))
        direct = wanted / np.maximum(bought, np.finfo(float).tiny)
        counts = direct + (1 - direct).sum() * arrivals[1:] / arrivals[1:].sum()
        return np.asarray(np.exp(logs[_LOG_CONCENTRATION]) * counts)

    def _outcomes(self, arrivals: Floats, attractions: Floats) -> tuple[Floats, Floats, Floats]:
        """Return, by outcome: λ, the share of those who move, and the probability that they add."""
        first, shares = arrivals.take(self._states), attractions.take(self._states)
        shares /= self._by_assortment(shares)
        return first, shares, np.maximum(1 - self._by_assortment(first), 0) * shares

    def _log_density(self, logs: Floats) -> tuple[float, Floats]:
        (arrivals, attractions), tilt = self.weights(logs), logs[_TILT]
        first, shares, moved = self._outcomes(arrivals, attractions)
        probabilities = np.maximum(first + moved, 1e-100)
        excess = self._counts / probabilities
        excess -= self._by_assortment(excess * shares)
        by_attraction, by_arrival = self._by_state(excess * moved), self._by_state(excess * first)
        # One pseudo-count each for no purchase and for buying.
        buying = arrivals[1:].sum()
        by_arrival += np.append(self._is_possible[0], arrivals[1:] / buying)
        value, by_evenness, by_concentration = evenness_prior(
            arrivals[1:] / buying, self._chosen[1:], np.exp(logs[_LOG_CONCENTRATION])
        )
        spread = _TILT_SCALE**2 + tilt**2
        value += self._counts @ np.log(probabilities) - np.log(spread)
        value += np.log(buying * (arrivals[0] if self._is_possible[0] else 1))
        by_weight = by_arrival - arrivals * by_arrival.sum() + by_attraction
        by_weight[1:] += by_evenness
        return value, np.append(by_weight, [by_attraction[0] - 2 * tilt / spread, by_concentration])

    def _by_assortment(self, by_outcome: Floats) -> Floats:
        """Return the sum over each outcome's assortment."""
        return np.asarray(np.add.reduceat(by_outcome, self._firsts).take(self._owners))
