"""The likelihood of a log whose first choices vary by day, with the shocks fitted out.

On day d, those who want j first are λⱼ · exp(shock), and those who reach it from a missing product
are π − λⱼ, times the rise in that day's demand for what is missing. With the last round's rises
held fixed, the counts depend on the chain through λ and the pooled π alone. So a pass costs what it
does without days, and every estimator that climbs the likelihood serves unchanged.

Probabilities here are by the outcomes of `Days.extended`.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from choicechain.numerics.arrays import Floats, Ints
from choicechain.numerics.chain.jacobian import gradients
from choicechain.numerics.chain.observations import Observations
from choicechain.numerics.tuning import DRIFT
from choicechain.numerics.visits.drift.days import Days
from choicechain.numerics.visits.drift.shocks import Posterior, ShockPrior
from choicechain.numerics.visits.likelihoods.visits import Likelihood, Score

_TINY = 1e-100


@dataclass(frozen=True, eq=False)
class Shocks:
    """`values` are the prior's covariance times `forces`, by state and day."""

    values: Floats
    forces: Floats
    levels: Floats

    def towards(self, other: "Shocks", length: float) -> "Shocks":
        return Shocks(
            self.values + length * (other.values - self.values),
            self.forces + length * (other.forces - self.forces),
            self.levels + length * (other.levels - self.levels),
        )


class Demand:
    """What one round holds fixed. Day d's first choices go as `usual` · exp(shocks of d).

    `usual` is `lifts` times λ, and `rises` are by cell.
    """

    def __init__(self, days: Days, arrivals: Floats, usual: Floats, shocks: Floats) -> None:
        self.days, self.lifts = days, usual / np.maximum(arrivals, _TINY)
        missing = days.missing(np.broadcast_to(arrivals[:, None], days.shape))
        wanted = days.missing(usual[:, None] * np.exp(shocks))
        self.rises = np.where(missing > 1e-12, wanted / np.maximum(missing, 1e-12), 1)


class DailyCounts:
    """The expected counts by cell, for these pooled probabilities and shocks."""

    def __init__(self, demand: Demand, probabilities: Floats, shocks: Shocks) -> None:
        self.demand, self.probabilities, self.shocks = demand, probabilities, shocks
        self._days = days = demand.days
        scales = days.exposures * np.exp(shocks.levels)[days.days]
        wanting = scales * (demand.lifts[:, None] * np.exp(shocks.values)).take(days.slots)
        arrivals = probabilities[-days.shape[0] :][days.states]
        # The derivatives of each expected count in its pooled probability, and in its state's λ.
        self.slopes = scales * demand.rises
        self.arrival_slopes = wanting - self.slopes
        self.direct = wanting * arrivals
        diverted = self.slopes * np.maximum(probabilities[days.outcomes] - arrivals, 0)
        self.expected = self.direct + diverted + _TINY

    def jvp(self, change: Floats) -> Floats:
        days = self._days
        of_arrivals = change[-days.shape[0] :][days.states]
        return self.slopes * change[days.outcomes] + self.arrival_slopes * of_arrivals

    def vjp(self, weights: Floats) -> Floats:
        return self._days.by_extended(weights * self.slopes, weights * self.arrival_slopes)

    @cached_property
    def loss(self) -> float:
        counts = self._days.counts
        seen = np.flatnonzero(counts)
        ratios = self.expected[seen] / counts[seen]
        misfit = counts[seen] @ (ratios - 1 - np.log(ratios)) + self.expected @ (counts == 0)
        return float(misfit + np.vdot(self.shocks.values, self.shocks.forces) / 2)

    def posterior(self, prior: ShockPrior, precisions: Floats | None = None) -> Posterior:
        """`precisions` are by cell, and by default the expected ones."""
        days = self._days
        precisions = 1 / self.expected if precisions is None else precisions
        return Posterior(
            prior,
            days.by_slot(precisions * self.direct**2),
            days.by_slot(precisions * self.direct * self.expected),
            days.by_day(precisions * self.expected**2),
        )

    def improved(self, posterior: Posterior) -> tuple[Shocks, float]:
        """Return the shocks after a step of Fisher scoring, and the nats that it expects."""
        days, now = self._days, self.shocks
        excess = days.counts - self.expected
        on_shocks = days.by_slot(excess * self.direct / self.expected)
        on_levels = days.by_day(excess)
        working = on_shocks + posterior.own * now.values
        values, change = posterior.solve(
            working[:, :, None], (on_levels + (posterior.cross * now.values).sum(axis=0))[:, None]
        )
        values, change = values[:, :, 0], change[:, 0]
        forces = working - posterior.own * values - posterior.cross * change
        gain = np.vdot(on_shocks - now.forces, values - now.values) + on_levels @ change
        return Shocks(values, forces, now.levels + change), float(gain) / 2

    def settled(self, prior: ShockPrior) -> "DailyCounts":
        """Return the counts at the best shocks. The present ones must belong to this prior."""
        best, posterior, gain = self, self.posterior(prior), 0.0
        for _ in range(DRIFT.most_steps):
            if gain > 1:
                posterior = best.posterior(prior)
            target, gain = best.improved(posterior)
            if gain < DRIFT.tolerance:
                break
            reach = float(np.abs(target.values - best.shocks.values).max())
            for length in min(1, DRIFT.largest_step / max(reach, _TINY)) * 0.3 ** np.arange(4):
                tried = best.with_shocks(best.shocks.towards(target, length))
                if tried.loss < best.loss:
                    best = tried
                    break
            else:
                break
        return best

    def with_shocks(self, shocks: Shocks) -> "DailyCounts":
        return DailyCounts(self.demand, self.probabilities, shocks)


class NetInformation:
    """What the counts tell of the probabilities, less what the shocks would take up.

    `weights` are each cell's precision, and `diagonal` is the information with the shocks held.
    """

    def __init__(self, counts: DailyCounts, prior: ShockPrior, weights: Floats) -> None:
        self._counts, self._weights, self._days = counts, weights, counts.demand.days
        self._posterior = counts.posterior(prior, weights)
        self.diagonal = self._days.by_extended(
            weights * counts.slopes**2, weights * counts.arrival_slopes**2
        )

    def times(self, change: Floats) -> Floats:
        counts, days = self._counts, self._days
        moved = counts.jvp(change)
        shocks, levels = self._posterior.solve(
            days.by_slot(self._weights * counts.direct * moved)[:, :, None],
            days.by_day(self._weights * counts.expected * moved)[:, None],
        )
        moved -= counts.direct * shocks.take(days.slots) + counts.expected * levels.take(days.days)
        return counts.vjp(self._weights * moved)

    def overstated(self, rows: Floats) -> Floats:
        """Return what to take from `jacobian.gram` of the `diagonal`."""
        counts, days, (states, length) = self._counts, self._days, self._days.shape
        firsts = len(days.assortments.states) + days.states

        def summed(groups: Ints, weights: Floats, count: int, *, is_whole: bool = True) -> Floats:
            shape = count, len(self.diagonal)
            matrix = sparse.csr_array((weights * counts.slopes, (groups, days.outcomes)), shape)
            if is_whole:
                matrix = matrix + sparse.csr_array(
                    (weights * counts.arrival_slopes, (groups, firsts)), shape
                )
            return gradients(rows, days.extended, matrix)

        on_shocks = summed(days.slots, self._weights * counts.direct, states * length)
        on_levels = summed(days.days, self._weights * counts.expected, length)
        shocks, levels = self._posterior.solve(on_shocks.reshape(states, length, -1), on_levels)
        taken = on_shocks.T @ shocks.reshape(on_shocks.shape) + on_levels.T @ levels
        # A cell depends on two probabilities, so the diagonal leaves out their product.
        between = summed(days.states, self._weights * counts.arrival_slopes, states, is_whole=False)
        taken[:states] -= between
        taken[:, :states] -= between.T
        return np.asarray(taken)


class DriftingLikelihood(Likelihood):
    """`adjusted` are the counts as if every day had been alike. Their misfit is where the loss
    starts, so that it means to an estimator what it does without days.
    """

    def __init__(self, adjusted: Observations, start: DailyCounts, prior: ShockPrior) -> None:
        days = start.demand.days
        counts = np.append(adjusted.counts, np.zeros(days.shape[0]))
        super().__init__(replace(adjusted, assortments=days.extended, counts=counts))
        self.prior, self.latest = prior, start
        self.baseline = start.loss - Score(self, start.probabilities).loss

    def score(self, probabilities: Floats) -> Score:
        latest = self.latest
        self.latest = DailyCounts(latest.demand, probabilities, latest.shocks).settled(self.prior)
        return _DriftingScore(self, self.latest)


class _DriftingScore(Score):
    def __init__(self, likelihood: DriftingLikelihood, counts: DailyCounts) -> None:
        self._counts, self._prior, self._days = counts, likelihood.prior, counts.demand.days
        self.loss = counts.loss - likelihood.baseline

    @cached_property
    def residuals(self) -> Floats:
        return self._counts.vjp(self._days.counts / self._counts.expected - 1)

    @cached_property
    def precisions(self) -> Floats:
        return self._information.diagonal

    @cached_property
    def rounding(self) -> float:
        return 10 * DRIFT.tolerance + 1e-14 * self._counts.loss + super().rounding

    def curvature(self, change: Floats) -> Floats:
        return self._information.times(change)

    def absorbed(self, rows: Floats) -> Floats:
        return self._information.overstated(rows).reshape(rows.shape * 2)

    @cached_property
    def _information(self) -> NetInformation:
        return NetInformation(
            self._counts, self._prior, self._days.counts / self._counts.expected**2
        )
