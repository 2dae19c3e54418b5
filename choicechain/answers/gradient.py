"""How a group of answers depends on what is uncertain."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from choicechain.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class Gradient:
    """Answer k has the gradient Σₜ outer(uses[t], values[t, :, k]) in the parameters.

    Forecasts have `deviations` too: how far each draw of the guesses moves each answer.
    """

    uses: Floats
    values: Floats
    deviations: Floats | None = None

    def __matmul__(self, weights: Floats) -> "Gradient":
        """Return that of weighted sums of the answers, one for each column."""
        rows = np.flatnonzero(weights.any(axis=1))
        # Most sums have one or two parts, and a wide range has thousands of sums.
        parts = sparse.csr_array(weights[rows])

        def summed(answers: Floats) -> Floats:
            *shape, _ = answers.shape
            flat = answers[..., rows].reshape(math.prod(shape), len(rows))
            return np.asarray(flat @ parts).reshape(*shape, -1)

        deviations = None if self.deviations is None else summed(self.deviations)
        return Gradient(self.uses, summed(self.values), deviations)

    def __add__(self, other: "Gradient") -> "Gradient":
        drawn = [each.deviations for each in (self, other) if each.deviations is not None]
        return Gradient(
            np.concatenate([self.uses, other.uses]),
            np.concatenate([self.values, other.values]),
            np.sum(drawn, axis=0) if drawn else None,
        )

    @property
    def doubts(self) -> Floats:
        """How far below and above 95% of the draws put each answer, shape (2, answers)."""
        if self.deviations is None:
            return np.zeros((2, self.values.shape[2]))
        return np.maximum(np.quantile(self.deviations, [0.025, 0.975], axis=0) * [[-1], [1]], 0)
