"""What a log says of each entry of ρ by itself: a noisy reading, and its precision."""

from dataclasses import dataclass

import numpy as np

from choicechain.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class Readings:
    """Both have shape (n, n + 1): a row for each product, with leaving in column 0.

    A value may lie outside 0 to 1. It means nothing where its precision is 0.
    """

    values: Floats
    precisions: Floats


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
