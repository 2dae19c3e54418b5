"""Anderson's acceleration of a fixed-point iteration (Walker and Ni, 2011)."""

import numpy as np

from choicechain.numerics.arrays import Floats

_Point = dict[str, Floats]


class Anderson:
    """A residual that grows shows that the iteration is not linear yet, so the history is dropped.

    If it has also turned back, the steps overshoot, and are shortened for a while.
    """

    def __init__(self, depth: int) -> None:
        self._depth, self._gram, self._reach = depth, np.zeros((0, 0)), 1.0
        self._history: list[tuple[_Point, _Point, np.ndarray]] = []

    def next(self, start: _Point, end: _Point, residual: np.ndarray) -> _Point:
        """Return the mixture of the last steps whose residual would be least."""
        kept = min(len(self._history), self._depth)
        last = self._history[-1][2] if kept else residual[:0]
        has_grown = last.shape != residual.shape or residual @ residual > self._gram[-1, -1]
        has_turned = has_grown and last.shape == residual.shape and residual @ last < 0
        self._reach = np.clip(self._reach * (0.6 if has_turned else 1.2), 0.2, 1)
        kept *= not has_grown
        first = len(self._history) - kept
        self._history = [*self._history[first:], (start, end, residual)]
        starts, ends, residuals = zip(*self._history, strict=True)
        self._gram = np.pad(self._gram[first:, first:], (0, 1))
        self._gram[-1] = self._gram[:, -1] = [residual @ each for each in residuals]
        ridge = np.diag(1e-3 * self._gram.diagonal())
        weights = np.linalg.solve(self._gram + ridge, np.ones(kept + 1))
        weights = np.outer([1 - self._reach, self._reach], weights / weights.sum()).ravel()
        points = (*starts, *ends)
        # Stacking the points first would double the memory of a wide range's history.
        pairs = list(zip(weights, points, strict=True))
        return {name: np.asarray(sum(w * point[name] for w, point in pairs)) for name in end}
