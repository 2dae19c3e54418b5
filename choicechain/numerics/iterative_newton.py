"""Newton's equations for a large chain, by preconditioned conjugate gradients."""

from collections.abc import Callable

import numpy as np

from choicechain.numerics.arrays import Floats
from choicechain.numerics.likelihood import Point
from choicechain.numerics.shares import (
    DESTINATIONS,
    LEAVING,
    centred,
    from_entries,
    part_sums,
    to_entries,
)

_MOST_PRODUCTS = 200
_STEP_ACCURACY = 0.1
_PROBE_ACCURACY = 0.01
_PROBED_ROWS = 60  # A trace over fewer rows than this is averaged over several probes.
_TINY = 1e-300


class IterativeNewton:
    """The same equations as `DenseNewton`, from products with the Jacobian of the pass."""

    def __init__(self, point: Point, stiffness: Floats) -> None:
        self._point, self._stiffness = point, stiffness
        self._preconditioner = _Preconditioner(point, stiffness)
        self.is_struggling = False

    def solve(self, slope: Floats) -> Floats:
        return self._iterate(slope, lambda gained: _STEP_ACCURACY * gained)

    def determined(self) -> Floats:
        """Estimate the trace from fixed draws of the prior (Hutchinson's method)."""
        shares = self._point.shares
        rng = np.random.default_rng(0)
        signs = rng.choice([-1.0, 1.0], (max(1, _PROBED_ROWS // len(shares)), *shares.shape))
        determined: Floats = np.mean([self._probe(draw) for draw in signs], axis=0)
        return determined

    def _probe(self, signs: Floats) -> Floats:
        """Pull on the shares with a force from the prior; return how much the visits resist it."""
        free_step = _Diagonal(self._point.shares, self._stiffness).solve(
            signs * np.sqrt(self._stiffness)
        )
        force = self._stiffness * free_step
        most = float(np.vdot(force, free_step))
        step = self._iterate(force, lambda gained: _PROBE_ACCURACY * max(most - gained, 1))
        return force * (free_step - step)

    def _iterate(self, slope: Floats, negligible: Callable[[float], float]) -> Floats:
        """Stop when as many products again would add little to slope · step (Nash and Sofer)."""
        shares = self._point.shares
        step, residual = np.zeros(slope.shape), centred(slope, shares)
        direction = self._preconditioner.solve(residual)
        size = np.vdot(residual, direction)
        gains: list[float] = []
        while size > 0 and len(gains) < _MOST_PRODUCTS:
            bent = centred(self._point.curvature(direction) + self._stiffness * direction, shares)
            length = size / np.vdot(direction, bent)
            step += length * direction
            residual -= length * bent
            gains.append(length * size)
            if len(gains) * np.mean(gains[-3:]) <= negligible(sum(gains)):
                break
            preconditioned = self._preconditioner.solve(residual)
            size, last_size = np.vdot(residual, preconditioned), size
            direction = preconditioned + size / last_size * direction
        self.is_struggling = len(gains) > _MOST_PRODUCTS / 2
        return step


class _Diagonal:
    """A diagonal matrix, inverted over the steps that keep the sum of each part."""

    def __init__(self, shares: Floats, diagonal: Floats) -> None:
        self.inverse = (shares > 0) / np.maximum(diagonal, _TINY)
        leaning = shares * self.inverse
        self.normals = leaning / np.sqrt(np.maximum(part_sums(shares * leaning), _TINY))

    def solve(self, slope: Floats) -> Floats:
        return self.inverse * slope - self.normals * part_sums(self.normals * slope)


class _Preconditioner:
    """The curvature if each missing product were visited equally often in every assortment.

    The total flow into an outcome is then known far better than where it comes from. That is one
    stiff direction for each outcome, on top of a diagonal, and Woodbury's identity inverts it.
    """

    def __init__(self, point: Point, stiffness: Floats) -> None:
        assortments, rows, shares = point.likelihood.assortments, point.rows, point.shares
        absences = point.likelihood.absences.copy()
        # The factor keeps the walk finite where nobody leaves.
        onward = rows * absences[:, :1] * (1 - 1e-6)
        uses = np.linalg.solve(np.eye(len(rows)) - onward.T, rows[0])
        uses[0] = absences[0] = 1
        # Leaving changes the outcome only for those who would have gone on to buy.
        effects = np.where(assortments.states == 0, (1 - point.probabilities) ** 2, 1)
        precisions = np.bincount(assortments.states, point.precisions * effects, len(rows))
        flows = uses[:, None] * rows * np.sqrt(precisions)
        variances = absences * (1 - absences)
        # Products never offered together still tell on each other through longer walks.
        variances += 0.1 * (variances[1:, 1:].mean() + 1e-6) * absences
        diagonal = from_entries(flows**2 * variances) + stiffness
        self._diagonal = _Diagonal(shares, diagonal)
        self._mean_flows = flows * absences

        to_leave = np.zeros(shares.shape)
        to_leave[:, LEAVING] = shares[:, 1::-1] * [1, -1]
        to_leave /= np.sqrt(np.maximum((diagonal * to_leave**2).sum(axis=1), _TINY))[:, None]
        leaving = self._mean_flows * to_entries(to_leave)
        staying = self._mean_flows[:, 1:]
        lost = staying * self._diagonal.normals[:, DESTINATIONS]
        own = (staying**2 * self._diagonal.inverse[:, DESTINATIONS]).sum(axis=0)
        core = np.eye(len(rows)) + leaving.T @ leaving
        core[1:, 1:] += np.diag(own) - lost.T @ lost
        self._core_inverse = np.linalg.inv(core)

    def solve(self, slope: Floats) -> Floats:
        plain = self._diagonal.solve(slope)
        inflows = self._core_inverse @ np.einsum("ij,ij->j", self._mean_flows, to_entries(plain))
        return plain - self._diagonal.solve(from_entries(self._mean_flows * inflows))
