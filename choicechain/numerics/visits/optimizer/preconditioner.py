"""A cheap approximate inverse of Newton's matrix."""

import numpy as np

from choicechain.numerics.arrays import Floats
from choicechain.numerics.chain.absorption import walk_through
from choicechain.numerics.chain.shares import (
    DESTINATIONS,
    LEAVING,
    from_entries,
    part_sums,
    to_entries,
)
from choicechain.numerics.visits.likelihoods.visits import Point

_TINY = 1e-300


class Diagonal:
    """A diagonal matrix, inverted over the steps that keep the sum of each part."""

    def __init__(self, shares: Floats, diagonal: Floats) -> None:
        self.inverse = (shares > 0) / np.maximum(diagonal, _TINY)
        leaning = shares * self.inverse
        self.normals = leaning / np.sqrt(np.maximum(part_sums(shares * leaning), _TINY))

    def solve(self, gradient: Floats) -> Floats:
        return self.inverse * gradient - self.normals * part_sums(self.normals * gradient)


class Preconditioner:
    """The curvature if each missing product were visited equally often in every assortment.

    The total flow into an outcome is then known far better than where it comes from. That is one
    stiff direction for each outcome, on top of a diagonal, and Woodbury's identity inverts it.
    """

    def __init__(self, point: Point, stiffness: Floats) -> None:
        assortments, rows, shares = point.likelihood.assortments, point.rows, point.shares
        absences = point.likelihood.absences.copy()
        # The factor keeps the walk finite where nobody leaves.
        onward = rows * absences[:, :1] * (1 - 1e-6)
        uses = walk_through(onward.T, rows[0])
        uses[0] = absences[0] = 1
        # Leaving changes the outcome only for those who would have gone on to buy.
        effects = np.where(assortments.states == 0, (1 - point.probabilities) ** 2, 1)
        precisions = assortments.sum_by_state(point.precisions * effects)
        flows = uses[:, None] * rows * np.sqrt(precisions)
        variances = absences * (1 - absences)
        # Products never offered together still tell on each other through longer walks.
        variances += 0.1 * (variances[1:, 1:].mean() + 1e-6) * absences
        diagonal = from_entries(flows**2 * variances) + stiffness
        self._diagonal = Diagonal(shares, diagonal)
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

    def solve(self, gradient: Floats) -> Floats:
        plain = self._diagonal.solve(gradient)
        inflows = self._core_inverse @ np.einsum("ij,ij->j", self._mean_flows, to_entries(plain))
        return plain - self._diagonal.solve(from_entries(self._mean_flows * inflows))
