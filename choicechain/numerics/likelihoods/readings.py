"""What a log says of each entry of ρ by itself: a noisy reading, and its precision."""

from dataclasses import dataclass

import numpy as np

from choicechain.numerics.arrays import Floats
from choicechain.numerics.chain import Chain
from choicechain.numerics.likelihoods.visits import Point
from choicechain.numerics.probabilities.passing import Passing
from choicechain.numerics.probabilities.walks import Walker


@dataclass(frozen=True, eq=False)
class Readings:
    """Both have shape (n, n + 1): a row for each product, with leaving in column 0.

    A value may lie outside 0 to 1. It means nothing where its precision is 0.
    """

    values: Floats
    precisions: Floats


def read_visits(point: Point) -> Readings:
    """Regress each outcome's residuals on the passes through one row at a time."""
    likelihood, shares = point.likelihood, point.probabilities
    walker, assortments = Walker(Chain.from_rows(point.rows)), likelihood.assortments
    passing = Passing(walker, assortments, walker.passes(assortments))
    # Weighted so, the residuals have the variance of their weights.
    is_uncertain = (shares > 1e-50) & (shares < 1 - 1e-9)
    variances = np.where(is_uncertain, shares * (1 - shares), np.inf)
    moments = passing.moments(likelihood.visits / variances)
    scores = passing.scores(point.residuals * shares / variances, moments)
    precisions, reach = moments.diagonal * (point.rows > 0), _reach_of_leaving(point)
    scores[:, 0], precisions[:, 0] = scores[:, 0] * reach, precisions[:, 0] * reach**2
    values = point.rows + scores / np.where(precisions > 0, precisions, np.inf)
    return Readings(values[1:], precisions[1:])


def _reach_of_leaving(point: Point) -> float:
    """Return the share of those who try a substitute that buy. The rest leave in any case."""
    assortments, visits, wanted = (
        point.likelihood.assortments,
        point.likelihood.visits,
        point.rows[0],
    )
    found = (point.probabilities - wanted[assortments.states]) @ (visits * (assortments.states > 0))
    offered = assortments.sum_by_state(visits)
    trying = ((offered[0] - offered) * wanted)[1:] @ point.shares[1:, 1]
    return float(np.clip(found / trying, 0, 1)) if trying > 0 else 0.0


class ReadPoint:
    """A `Point` of the likelihood that takes readings for independent and normal.

    These readings are of leaving, and of each destination's share of those who stay.
    """

    def __init__(self, readings: Readings, shares: Floats) -> None:
        self._readings, self._shares = readings, shares
        values, precisions = (
            np.pad(np.insert(each, 1, 0, axis=1), ((1, 0), (0, 0)))
            for each in (readings.values, readings.precisions)
        )
        self.loss = float(np.vdot(precisions, (values - shares) ** 2)) / 2
        self.gradient = shares * precisions * (values - shares)
        self._stiffness = shares**2 * precisions

    def curvature(self, step: Floats) -> Floats:
        return np.asarray(self._stiffness * step)

    def of_entries(self) -> Readings:
        """Return the readings as those of ρ's entries, with this chain's leaving."""
        scales = np.where(np.arange(len(self._shares)), self._shares[1:, 1:2], 1)
        return Readings(self._readings.values * scales, self._readings.precisions / scales**2)
