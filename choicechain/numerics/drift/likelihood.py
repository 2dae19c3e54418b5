"""The likelihood of a log whose first choices vary by day, with the shocks fitted out.

On day d, those who want j first are λⱼ · exp(shock), and those who reach it from a missing product
are π − λⱼ, times the rise in that day's demand for what is missing. With the last round's λ and
rises held fixed, the counts depend on the chain through the pooled π alone. So a pass costs what it
does without days, and every estimator that climbs the likelihood serves unchanged.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from choicechain.numerics.arrays import Floats
from choicechain.numerics.drift.days import Days
from choicechain.numerics.drift.shocks import Posterior, ShockPrior
from choicechain.numerics.likelihoods.visits import Likelihood, Score
from choicechain.numerics.observations import Observations
from choicechain.numerics.probabilities.jacobian import gradients
from choicechain.numerics.tuning import DRIFT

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
    """What one round holds fixed. Day d's first choices go as `usual` · exp(shocks of d)."""

    def __init__(self, days: Days, arrivals: Floats, usual: Floats, shocks: Floats) -> None:
        self.days, self.usual, self.arrivals = days, usual, arrivals[days.states]
        missing = days.missing(np.broadcast_to(arrivals[:, None], days.shape))
        wanted = days.missing(usual[:, None] * np.exp(shocks))
        self.rises = np.where(missing > 1e-12, wanted / np.maximum(missing, 1e-12), 1)


class DailyCounts:
    """The expected counts by cell, for these pooled probabilities and shocks."""

    def __init__(self, demand: Demand, probabilities: Floats, shocks: Shocks) -> None:
        self.demand, self.probabilities, self.shocks = demand, probabilities, shocks
        self._days = days = demand.days
        scales = days.exposures * np.exp(shocks.levels)[days.days]
        self.direct = scales * (demand.usual[:, None] * np.exp(shocks.values)).take(days.slots)
        # The derivative of each expected count in its pooled probability.
        self.slopes = scales * demand.rises
        diverted = self.slopes * (probabilities[days.outcomes] - demand.arrivals)
        self.expected = np.maximum(self.direct + diverted, 1e-9 * self.direct + _TINY)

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


class Absorption:
    """How much of a change in the pooled probabilities the shocks would take up."""

    def __init__(self, counts: DailyCounts, prior: ShockPrior, precisions: Floats) -> None:
        days = counts.demand.days
        self._days, self._posterior = days, counts.posterior(prior, precisions)
        self.precisions = days.by_outcome(precisions * counts.slopes**2)
        self._on_shocks = precisions * counts.slopes * counts.direct
        self._on_levels = precisions * counts.slopes * counts.expected

    def of_change(self, change: Floats) -> Floats:
        days = self._days
        by_cell = change[days.outcomes]
        shocks, levels = self._posterior.solve(
            days.by_slot(self._on_shocks * by_cell)[:, :, None],
            days.by_day(self._on_levels * by_cell)[:, None],
        )
        return days.by_outcome(
            self._on_shocks * shocks.take(days.slots) + self._on_levels * levels.take(days.days)
        )

    def matrix(self, rows: Floats) -> Floats:
        """Return what to take from `jacobian.gram` of `precisions`."""
        days, (states, length) = self._days, self._days.shape
        groups = np.append(days.slots, states * length + days.days)
        weights = sparse.csr_array(
            (np.append(self._on_shocks, self._on_levels), (groups, np.tile(days.outcomes, 2))),
            shape=((states + 1) * length, len(self.precisions)),
        )
        forces = gradients(rows, days.assortments, weights)
        shocks, levels = self._posterior.solve(
            forces[:-length].reshape(states, length, -1), forces[-length:]
        )
        return np.asarray(forces.T @ np.vstack([shocks.reshape(states * length, -1), levels]))


class DriftingLikelihood(Likelihood):
    """`adjusted` are the counts as if every day had been alike. Their misfit is where the loss
    starts, so that it means to an estimator what it does without days.
    """

    def __init__(self, adjusted: Observations, start: DailyCounts, prior: ShockPrior) -> None:
        super().__init__(adjusted)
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
        counts = self._counts
        return self._days.by_outcome((self._days.counts / counts.expected - 1) * counts.slopes)

    @cached_property
    def precisions(self) -> Floats:
        return self._absorption.precisions

    @cached_property
    def rounding(self) -> float:
        return 10 * DRIFT.tolerance + 1e-14 * self._counts.loss + super().rounding

    def curvature(self, change: Floats) -> Floats:
        return self.precisions * change - self._absorption.of_change(change)

    def absorbed(self, rows: Floats) -> Floats:
        return self._absorption.matrix(rows).reshape(rows.shape * 2)

    @cached_property
    def _absorption(self) -> Absorption:
        return Absorption(self._counts, self._prior, self._days.counts / self._counts.expected**2)
