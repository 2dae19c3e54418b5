"""The optimiser: Newton steps on the log-likelihood plus Σ pseudo-count · log(share).

Pseudo-counts are a logarithmic barrier, so this is a primal-dual interior-point method. It needs
few steps however near zero the shares go, and every share stays above zero.
"""

from collections.abc import Callable

import numpy as np

from choicechain.numerics.arrays import Floats
from choicechain.numerics.chain.shares import centred, normalised, part_sums
from choicechain.numerics.tuning import OPTIMIZER
from choicechain.numerics.visits.likelihoods.visits import Likelihood, Point
from choicechain.numerics.visits.optimizer.dense_newton import DenseNewton
from choicechain.numerics.visits.optimizer.iterative_newton import IterativeNewton

Progress = Callable[[str], None]
NewtonSystem = DenseNewton | IterativeNewton


class Ascent:
    """One climb. The objective also gains each of the `rewards` times its share."""

    def __init__(self, point: Point, pseudo_counts: Floats, progress: Progress | None) -> None:
        self.point, self.pseudo_counts = point, pseudo_counts
        self.rewards = np.zeros(pseudo_counts.shape)
        self.steps = 0
        self.is_converged = False
        # The rise in the objective, in nats, that the last step expected.
        self._gain = np.inf
        self._progress = progress
        self._stiffness = pseudo_counts
        self._damping = 0.0
        self._is_stuck = self._is_held_down = False
        self._is_dense = _dense_work(point.likelihood) <= OPTIMIZER.quick_dense_work

    @property
    def _can_continue(self) -> bool:
        return self.steps < OPTIMIZER.most_steps and not self._is_stuck

    @property
    def gradient(self) -> Floats:
        shares = self.point.shares
        return centred(self.point.gradient + self.pseudo_counts + self.rewards * shares, shares)

    def _objective(self, point: Point) -> float:
        logs = np.log(point.shares + (point.shares == 0))
        prior = np.vdot(self.pseudo_counts, logs) + np.vdot(self.rewards, point.shares)
        return float(prior) - point.loss

    def change_prior(self, pseudo_counts: Floats) -> None:
        """Change the pseudo-counts, and make the very next system reflect them."""
        ratios = pseudo_counts / (self.pseudo_counts + (pseudo_counts == 0))
        target = normalised(pseudo_counts)
        # A share far below its target is held there by the visits, and stays as stiff.
        yielding = np.minimum(self.point.shares / (target + (target == 0)), 1)
        self._stiffness = self._stiffness * (1 + (ratios - 1) * yielding)
        self.relax(pseudo_counts)

    def relax(self, pseudo_counts: Floats) -> None:
        """Change the pseudo-counts, and let the systems follow as the shares do."""
        self.pseudo_counts, self._gain = pseudo_counts, np.inf

    def approach(self, nats: float) -> NewtonSystem | None:
        """Step until a step expects to gain less than `nats`; return its system, if one did."""
        while self._can_continue:
            system = self._step()
            if self._gain <= nats + self.point.rounding:
                return system
            del system  # It holds a whole pass.
        return None

    def converge(self, nats: float) -> None:
        """Step until less than `nats` is left to gain, or no step is possible."""
        while True:
            tolerance = nats + self.point.rounding + OPTIMIZER.share_of_misfit * self.point.loss
            self.is_converged = abs(self._gain) <= tolerance and not self._is_held_down
            if self.is_converged or not self._can_continue:
                return
            self._step()

    def _step(self) -> NewtonSystem:
        """Take one step, and return the system that it solved."""
        before, gradient = self.point, self.gradient
        # Far from the optimum, a step would take from a few shares many times what they hold.
        stiffness = self._stiffness + self._damping * before.shares
        system = (DenseNewton if self._is_dense else IterativeNewton)(before, stiffness)
        step = system.solve(gradient) * (before.shares > 0)
        if isinstance(system, IterativeNewton) and system.is_struggling:
            self._is_dense = _dense_work(before.likelihood) <= OPTIMIZER.largest_dense_work
        self._gain = float(np.vdot(gradient, step)) / 2
        self._damping = abs(self._gain) / len(step)
        self.steps += 1
        self._search(step, system)
        # The barrier's force on each share, times that share, once the step is taken. Where it is
        # negative a share is small only because it has had no time to grow, whatever the gain says.
        force = self.pseudo_counts - self._stiffness * step
        self._is_held_down = bool((force < -self.pseudo_counts).any())
        growth = self.point.shares / (before.shares + (before.shares == 0))
        force = np.maximum(force, self._stiffness / 10)
        self._stiffness = np.maximum(growth * force, self.pseudo_counts / 10)
        if self._progress:
            self._progress(f"step {self.steps}, {self._gain:.2g} nats to gain")
        return system

    def _search(self, step: Floats, system: NewtonSystem) -> None:
        """Move along the step as far as the objective rises.

        Where rich data leaves some directions open, the good fits lie in a narrow, curved valley.
        So a step that fails is bent to undo the error in the probabilities that it predicted.
        """
        before, length, bend = self.point, 1.0, None
        height = self._objective(before)
        least = height - before.rounding - 1e-15 * abs(height)
        while length > OPTIMIZER.smallest_length and np.isfinite(self._gain):
            move = length * step if bend is None else length * step + length**2 * bend
            point = _moved(before, move)
            if self._objective(point) >= least + length * self._gain / 100:
                self.point = point
                if (
                    bend is None
                    and self._objective(point) - height > OPTIMIZER.overshoot * self._gain
                ):
                    self._extend(before, step)
                return
            if bend is None:
                error = point.probabilities - before.probabilities - before.jvp(move)
                gradient = centred(before.vjp(-before.score.curvature(error)), before.shares)
                bend = system.solve(gradient)
            else:
                length *= 0.4
        self._is_stuck = True

    def _extend(self, before: Point, step: Floats) -> None:
        """Go further while that pays. Gauss-Newton steps are too short on a ridge or a saddle."""
        for length in (3, 9, 27):
            point = _moved(before, length * step)
            if not self._objective(point) > self._objective(self.point):
                return
            self.point = point


def _moved(point: Point, step: Floats) -> Point:
    return Point(
        point.likelihood, normalised(point.shares * np.maximum(1 + step, OPTIMIZER.smallest_ratio))
    )


def lifted(shares: Floats, pseudo_counts: Floats, likelihood: Likelihood) -> Floats:
    """Return a start with no share far below what its pseudo-count alone would earn it."""
    floors = pseudo_counts / (likelihood.total + part_sums(pseudo_counts)) / 10
    return normalised(np.maximum(shares, floors) * (pseudo_counts > 0))


def _dense_work(likelihood: Likelihood) -> float:
    states = likelihood.assortments.products + 1
    # One product may leave no unknown at all, and LAPACK refuses an empty matrix.
    return states**4 * (len(likelihood.assortments) + states**2) if states > 2 else np.inf
