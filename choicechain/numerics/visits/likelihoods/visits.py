"""The log-likelihood of a log, and its gradient, at one point."""

from functools import cached_property

import numpy as np

from choicechain.numerics.arrays import Floats
from choicechain.numerics.chain.batches import MissingBatch
from choicechain.numerics.chain.observations import Observations
from choicechain.numerics.chain.passes import Batching, Pass
from choicechain.numerics.chain.shares import from_entries, rows_of, to_entries
from choicechain.numerics.tuning import LIKELIHOOD

_ROUNDING = 1e-15


class Likelihood:
    """A log, prepared for many passes."""

    def __init__(self, observations: Observations) -> None:
        self.assortments = observations.assortments
        self.batching = Batching(self.assortments)
        discount = min(1.0, LIKELIHOOD.most_visits / max(float(observations.counts.sum()), 1))
        self.counts = observations.counts * discount
        self.visits = observations.visits.take(self.assortments.owners) * discount
        self.total = float(self.counts.sum())
        # A fit has converged when it can gain fewer nats than this.
        self.tolerance = min(1e-6 * (observations.products + 1) ** 2, 1e-8 * max(self.total, 100))
        self.seen = np.flatnonzero(self.counts)
        self.unseen = np.flatnonzero(self.counts == 0)

    @cached_property
    def whole(self) -> MissingBatch:
        """All assortments as one batch, which only a small log can afford."""
        return MissingBatch(self.assortments, np.arange(len(self.assortments)))

    @cached_property
    def absences(self) -> Floats:
        """The share of the visits that were offered j and not i, at [i, j]."""
        states = self.assortments.products + 1
        together = np.zeros((states, states))
        for batch in self.batching.batches:
            visits = self.visits[self.assortments.starts[batch.members]]
            if isinstance(batch, MissingBatch):
                together += (batch.is_outcome.T * visits) @ batch.is_outcome.astype(float)
            else:
                offered = self.assortments.states[batch.outcomes]
                np.add.at(together, (offered[:, None], offered), visits)
        return np.asarray(np.clip(1 - together / np.maximum(together[0], 1e-300), 0, 1))

    def score(self, probabilities: Floats) -> "Score":
        return Score(self, probabilities)


class Score:
    """The loss as a function of the probabilities, by outcome.

    `loss` is the negative log-likelihood, less that of a model that fits every frequency. It is
    summed from terms that are each small near a good fit, so it keeps its last digits.
    """

    def __init__(self, likelihood: Likelihood, probabilities: Floats) -> None:
        self._likelihood, self._probabilities = likelihood, probabilities
        expected = likelihood.visits * probabilities
        counts = likelihood.counts.take(likelihood.seen)
        ratios = expected.take(likelihood.seen) / counts
        self.loss = float(
            counts @ (ratios - 1 - np.log(ratios)) + expected.take(likelihood.unseen).sum()
        )

    @cached_property
    def residuals(self) -> Floats:
        """The derivative of the log-likelihood in each probability, less its mean."""
        return self._likelihood.counts / self._probabilities - self._likelihood.visits

    @cached_property
    def precisions(self) -> Floats:
        """The second derivative of the loss in each probability, with all else held."""
        return np.asarray(self._likelihood.counts / self._probabilities**2)

    @cached_property
    def rounding(self) -> float:
        """How much of `loss` may be rounding error."""
        return _ROUNDING * float(np.abs(self.residuals).sum())

    def curvature(self, change: Floats) -> Floats:
        """Multiply a change in the probabilities by the Hessian of the loss."""
        return self.precisions * change

    def absorbed(self, rows: Floats) -> Floats | float:
        """Return what `precisions` overstates of the Gauss-Newton matrix in these rows' entries."""
        return 0.0


class Point:
    """A likelihood at one chain, given by its shares."""

    def __init__(self, likelihood: Likelihood, shares: Floats) -> None:
        self.likelihood, self.shares = likelihood, shares
        self.rows = rows_of(shares)
        self._solved = Pass(self.rows, likelihood.batching)
        self.probabilities = np.maximum(self._solved.probabilities, 1e-100)
        self.score = likelihood.score(self.probabilities)
        self.loss = self.score.loss

    @property
    def residuals(self) -> Floats:
        return self.score.residuals

    @property
    def precisions(self) -> Floats:
        return self.score.precisions

    @cached_property
    def gradient(self) -> Floats:
        """The derivative of the log-likelihood in a relative step of the shares."""
        return self.vjp(self.residuals)

    @property
    def rounding(self) -> float:
        return self.score.rounding

    def jvp(self, step: Floats) -> Floats:
        """Return the change in the probabilities for a small step."""
        return self._solved.jvp(self.rows * to_entries(step))

    def vjp(self, weights: Floats) -> Floats:
        """The transpose of `jvp`."""
        return from_entries(self.rows * self._solved.vjp(weights))

    def curvature(self, step: Floats) -> Floats:
        """Multiply a step by the Gauss-Newton approximation to the Hessian of the loss."""
        return self.vjp(self.score.curvature(self.jvp(step)))
