"""The optimiser: Newton steps on the log-likelihood plus Σ pseudo-count · log(share).

Pseudo-counts are a logarithmic barrier, so this is a primal-dual interior-point method. It needs
few steps however near zero the shares go, and every share stays above zero.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from choicechain.numerics.arrays import Floats
from choicechain.numerics.dense_newton import DenseNewton
from choicechain.numerics.iterative_newton import IterativeNewton
from choicechain.numerics.likelihood import Likelihood, Point
from choicechain.numerics.shares import centred, normalised, part_sums

Progress = Callable[[str], None]

_MOST_STEPS = 500
_LARGEST_DENSE_WORK = 5e7
_SMALLEST_RATIO = 0.05  # No share shrinks by more than this in one step.
_SMALLEST_LENGTH = 1e-9


class NewtonSystem(Protocol):
    """The curvature of the loss, plus a diagonal `stiffness` that stands for the prior's."""

    def solve(self, slope: Floats) -> Floats:
        """Return the step that balances a slope."""

    def determined(self) -> Floats:
        """Return numbers whose sum over a part is how many of its unknowns the visits decide."""


class Ascent:
    """One climb. The caller may change `pseudo_counts` between steps."""

    def __init__(self, point: Point, pseudo_counts: Floats, progress: Progress | None) -> None:
        self.point, self.pseudo_counts = point, pseudo_counts
        self.steps = 0
        self.is_converged = False
        # The rise in the objective, in nats, that the last step expected.
        self.gain = np.inf
        self._progress = progress
        self._stiffness = pseudo_counts
        self._is_stuck = self._is_held_down = False
        self._newton = _cheaper_system(point.likelihood)

    @property
    def can_continue(self) -> bool:
        return self.steps < _MOST_STEPS and not self._is_stuck

    @property
    def slope(self) -> Floats:
        return centred(self.point.slope + self.pseudo_counts, self.point.shares)

    def objective(self, point: Point) -> float:
        logs = np.log(point.shares + (point.shares == 0))
        return float(np.vdot(self.pseudo_counts, logs)) - point.loss

    def converge(self) -> None:
        """Step until less than the log's tolerance is left to gain, or no step is possible."""
        while self.can_continue and not self.is_converged:
            self.step()
            tolerance = self.point.likelihood.tolerance + self.point.rounding
            self.is_converged = abs(self.gain) <= tolerance and not self._is_held_down

    def step(self) -> NewtonSystem:
        """Take one step, and return the system that it solved."""
        before, slope = self.point, self.slope
        system = self._newton(before, self._stiffness)
        step = system.solve(slope) * (before.shares > 0)
        self.gain = float(np.vdot(slope, step)) / 2
        self.steps += 1
        self._search(step)
        # The barrier's force on each share, times that share, once the step is taken. Where it is
        # negative a share is small only because it has had no time to grow, whatever the gain says.
        force = self.pseudo_counts - self._stiffness * step
        self._is_held_down = bool((force < -self.pseudo_counts).any())
        growth = self.point.shares / (before.shares + (before.shares == 0))
        force = np.maximum(force, self._stiffness / 10)
        self._stiffness = np.maximum(growth * force, self.pseudo_counts / 10)
        if self._progress:
            self._progress(f"step {self.steps}, {self.gain:.2g} nats to gain")
        return system

    def _search(self, step: Floats) -> None:
        """Move along the step as far as the objective rises."""
        before, length = self.point, 1.0
        height = self.objective(before)
        least = height - before.rounding - 1e-15 * abs(height)
        while length > _SMALLEST_LENGTH and np.isfinite(self.gain):
            shares = normalised(before.shares * np.maximum(1 + length * step, _SMALLEST_RATIO))
            point = Point(before.likelihood, shares)
            if self.objective(point) >= least + length * self.gain / 100:
                self.point = point
                return
            length *= 0.4
        self._is_stuck = True


def lifted(shares: Floats, pseudo_counts: Floats, likelihood: Likelihood) -> Floats:
    """Return a start with no share far below what its pseudo-count alone would earn it."""
    floors = pseudo_counts / (likelihood.total + part_sums(pseudo_counts)) / 10
    return normalised(np.maximum(shares, floors) * (pseudo_counts > 0))


def _cheaper_system(likelihood: Likelihood) -> Callable[[Point, Floats], NewtonSystem]:
    states = likelihood.assortments.products + 1
    work = states**4 * (len(likelihood.assortments) + states**2)
    # One product may leave no unknown at all, and LAPACK refuses an empty matrix.
    return DenseNewton if states > 2 and work <= _LARGEST_DENSE_WORK else IterativeNewton
