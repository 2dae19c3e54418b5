"""Anderson's acceleration of a fixed-point iteration (Walker and Ni, 2011)."""

import numpy as np

from choicechain.numerics.arrays import Floats

_Point = dict[str, Floats]


class Anderson:
    def __init__(self, depth: int) -> None:
        self._depth, self._gram = depth, np.zeros((0, 0))
        self._history: list[tuple[_Point, np.ndarray]] = []

    def next(self, result: _Point, residual: Floats) -> _Point:
        """Return the mixture of the last results whose residual would be least.

        It starts afresh when the residual grows, as the iteration is then not yet linear.
        """
        single, kept = residual.astype(np.float32), min(len(self._history), self._depth)
        if kept and (
            single.shape != self._history[-1][1].shape or single @ single > self._gram[-1, -1]
        ):
            kept = 0
        first = len(self._history) - kept
        self._history = [*self._history[first:], (result, single)]
        self._gram = np.pad(self._gram[first:, first:], (0, 1))
        self._gram[-1] = self._gram[:, -1] = [single @ each for _, each in self._history]
        ridge = np.diag(1e-3 * self._gram.diagonal())
        weights = np.linalg.solve(self._gram + ridge, np.ones(kept + 1))
        results = [each for each, _ in self._history]
        return {
            name: np.tensordot(weights / weights.sum(), [each[name] for each in results], 1)
            for name in result
        }
