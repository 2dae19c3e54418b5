"""The pooled chain, which `auto` shrinks towards: logit, but with its own wish to leave.

A visitor whose first choice is missing moves in proportion to attractions a, so that
π(j, S) = λⱼ + λ(missing) · aⱼ / a(S ∪ {0}). Products have aⱼ = λⱼ. Leaving has a₀ = λ₀ · exp(tilt),
and a Cauchy prior holds the tilt near zero, which is the logit model.

So each product of an assortment sells λⱼ · (1 + lift), with one lift for them all, and the
likelihood needs only the sales of each product and of each assortment.
"""

from dataclasses import dataclass

import numpy as np
import scipy  # Its optimisers load on first use, which answers never make.

from choicechain.numerics.arrays import Floats
from choicechain.numerics.chain.evenness import evenness_prior
from choicechain.numerics.chain.observations import Observations
from choicechain.numerics.chain.parameters import Chain, free_entries, free_parameters
from choicechain.numerics.chain.shares import shares_of
from choicechain.numerics.tuning import PRIOR

_LARGEST_LOG = 100
# The unknowns are a log-weight for each state, and then these two.
_TILT, _LOG_CONCENTRATION = -2, -1


@dataclass(frozen=True, eq=False)
class Pooled:
    """`first_choices` are pseudo-counts on the products of λ, for a chain that starts from here."""

    shares: Floats
    first_choices: Floats


def rank_one_chain(arrivals: Floats, attractions: Floats, can_leave: bool) -> Chain:
    """Return the chain whose visitors move on in proportion to `attractions`, wherever they are."""
    rows = np.tile(np.maximum(attractions, np.finfo(float).tiny), (len(arrivals), 1))
    rows[0] = arrivals
    rows *= free_entries(len(arrivals) - 1, can_leave)
    return Chain.from_rows(rows / rows.sum(axis=1, keepdims=True))


def fit_pooled(observations: Observations) -> Pooled:
    """Return the posterior mode. Every entry that may be above zero is."""
    posterior = _Posterior(observations)
    # Few leaving looks like even demand, as a product then sells well wherever it is offered. A
    # strong prior on evenness would take that evidence from the tilt, so the tilt is chosen first.
    logs = posterior.maximise(posterior.guess, chooses_tilt=True)
    if logs[_LOG_CONCENTRATION] == 0:
        logs = posterior.maximise(logs, chooses_tilt=False)
    arrivals, attractions = posterior.weights(logs)
    chain = rank_one_chain(arrivals, attractions, observations.can_leave)
    return Pooled(shares_of(chain.rows), posterior.first_choices(logs))


class _Posterior:
    def __init__(self, observations: Observations) -> None:
        self._assortments = assortments = observations.assortments
        self._firsts, width = assortments.starts[:-1], observations.products + 1
        discount = min(1, PRIOR.most_visits_per_state * width / max(observations.counts.sum(), 1))
        self._visits = observations.visits * discount
        self._left = observations.counts.take(self._firsts) * discount
        self._bought = self._visits - self._left
        self._is_possible = free_parameters(observations.products, observations.can_leave).arrivals
        self._chosen = assortments.sum_by_state(observations.counts) * discount
        chosen = self._chosen + 1
        # In these units the Hessian is near the identity.
        tilt, concentration = min(chosen[0], chosen[1:].sum()) / 10 + 1, width / 2
        self._units = 1 / np.sqrt(np.append(chosen, [tilt, concentration]))
        exposure = assortments.sum_where_offered(self._visits)
        self.guess = np.append(np.log(chosen / (exposure + width)), [0, 0])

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
            value, gradient = self._log_density(logs_of(scaled))
            return -value, -gradient * units

        found = scipy.optimize.minimize(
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
        lifts, _ = self._lifts(attractions)
        wanted = self._assortments.sum_where_offered(self._visits)[1:]
        bought = self._assortments.sum_where_offered(self._visits * (1 + lifts))[1:]
        direct = wanted / np.maximum(bought, np.finfo(float).tiny)
        counts = direct + (1 - direct).sum() * arrivals[1:] / arrivals[1:].sum()
        return np.asarray(np.exp(logs[_LOG_CONCENTRATION]) * counts)

    def _lifts(self, attractions: Floats) -> tuple[Floats, Floats]:
        """Return, by assortment: the lift, and a(S ∪ {0})."""
        products = np.append(0, attractions[1:])
        offered = np.add.reduceat(products.take(self._assortments.states), self._firsts)
        totals = offered + attractions[0]
        return np.maximum(products.sum() - offered, 0) / totals, totals

    def _log_density(self, logs: Floats) -> tuple[float, Floats]:
        (arrivals, attractions), tilt = self.weights(logs), logs[_TILT]
        value, by_weight, by_tilt = self._log_likelihood(arrivals, attractions)
        # One pseudo-count each for no purchase and for buying.
        buying = arrivals[1:].sum()
        value += np.log(buying * (arrivals[0] if self._is_possible[0] else 1))
        by_weight += np.append(self._is_possible[0], arrivals[1:] / buying)
        by_weight -= arrivals * by_weight.sum()
        evenness, by_evenness, by_concentration = evenness_prior(
            arrivals[1:] / buying, self._chosen[1:], np.exp(logs[_LOG_CONCENTRATION])
        )
        by_weight[1:] += by_evenness
        spread = PRIOR.tilt_scale**2 + tilt**2
        gradient = np.append(by_weight, [by_tilt - 2 * tilt / spread, by_concentration])
        return value + evenness - np.log(spread), gradient

    def _log_likelihood(self, arrivals: Floats, attractions: Floats) -> tuple[float, Floats, float]:
        """Return it, and its derivatives in each log λ and in the tilt."""
        lifts, totals = self._lifts(attractions)
        leaving = np.maximum(arrivals[0] + lifts * attractions[0], 1e-100)
        value = self._chosen[1:] @ np.log(arrivals[1:]) + self._bought @ np.log1p(lifts)
        by_leaving = self._left / leaving
        by_missing = (self._bought / (1 + lifts) + by_leaving * attractions[0]) / totals
        by_offered = by_missing * (1 + lifts)
        by_product = by_missing.sum() - self._assortments.sum_where_offered(by_offered)
        by_tilt = attractions[0] * (by_leaving - by_missing) @ lifts
        by_arrival = self._chosen + arrivals * by_product
        by_arrival[0] = arrivals[0] * by_leaving.sum() + by_tilt
        return value + self._left @ np.log(leaving), by_arrival, by_tilt
