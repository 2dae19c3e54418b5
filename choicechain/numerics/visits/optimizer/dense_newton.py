"""Newton's equations for a small chain, written out and factored."""

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpotri, dpotrs

from choicechain.numerics.arrays import Floats
from choicechain.numerics.chain.missing_side import MissingSide
from choicechain.numerics.chain.shares import DESTINATIONS, LEAVING, part_sums, to_entries
from choicechain.numerics.cholesky import padded_cholesky
from choicechain.numerics.tuning import OPTIMIZER
from choicechain.numerics.visits.likelihoods.visits import Point


class DenseNewton:
    """The curvature of the loss, plus a diagonal `stiffness` that stands for the prior's.

    The unknowns are the log-odds of each share against the largest in its part.
    """

    def __init__(self, point: Point, stiffness: Floats) -> None:
        self._shares = shares = point.shares
        states, width = shares.shape
        rows = np.arange(states)
        is_unknown = shares > 0
        for part in (LEAVING, DESTINATIONS):
            is_unknown[rows, part.start + shares[:, part].argmax(axis=1)] = False
        self._unknowns = np.flatnonzero(is_unknown)
        is_leaving = np.arange(width) < LEAVING.stop
        # steps[i, u] is the step in row i for a unit change in its unknown u.
        steps = np.eye(width) - (is_leaving[:, None] == is_leaving) * shares[:, :, None]
        self._prior_blocks = (steps * stiffness[:, None]) @ steps.transpose(0, 2, 1)
        changes = to_entries(steps) * point.rows[:, None]
        half = changes @ _curvature(point).reshape(states, states, -1)
        matrix = changes @ half.reshape(-1, states, states).transpose(1, 2, 0)
        matrix.reshape(states, width, states, width)[rows, :, rows] += self._prior_blocks
        matrix = matrix.reshape(shares.size, -1).take(self._unknowns, 0).take(self._unknowns, 1)
        diagonal = np.abs(matrix.diagonal())
        factor = padded_cholesky(
            matrix, (diagonal * (1 + damping) for damping in OPTIMIZER.dampings)
        )
        self._factor = np.diag(np.sqrt(diagonal)) if factor is None else factor

    def solve(self, gradient: Floats) -> Floats:
        """Return the step that balances a gradient."""
        odds = np.zeros(gradient.shape)
        odds.put(self._unknowns, dpotrs(self._factor, gradient.take(self._unknowns), lower=True)[0])
        return odds - part_sums(odds * self._shares)

    def effective_dof(self) -> Floats:
        """Return how many unknowns of ρ the visits decide: of leaving, and of destinations.

        The visits decide a fraction of each direction. Row 0 sums those, and row 1 their squares.
        """
        triangle = dpotri(self._factor, lower=True)[0]
        inverse = triangle + np.tril(triangle, -1).T
        row, column = np.divmod(self._unknowns, self._shares.shape[1])
        left, right = np.nonzero(row[:, None] == row)
        blocks = self._prior_blocks[row[left], column[left], column[right]]
        fractions = np.eye(len(row)) - sparse.csr_array((blocks, (left, right))) @ inverse
        parts = (row > 0) * np.array([column < DESTINATIONS.start, column >= DESTINATIONS.start])
        by_unknown = np.array([fractions.diagonal(), (fractions * fractions.T).sum(axis=1)])
        return np.asarray(by_unknown @ parts.T)


def _curvature(point: Point) -> Floats:
    """Return the Gauss-Newton matrix in the entries of the rows, shape (n + 1,) * 4.

    ∂π(j, S)/∂ρᵢₖ is the visits to i times π(j, S | k), so each assortment adds a Kronecker product.
    """
    batch = point.likelihood.whole
    side = MissingSide(point.rows, batch)
    count, states = side.uses.shape
    probabilities, precisions = np.zeros((2, count, states))
    probabilities[batch.is_outcome] = point.probabilities
    precisions[batch.is_outcome] = point.precisions
    ends = side.absorption() - probabilities[:, None]
    of_destinations = (ends * precisions[:, None]) @ ends.transpose(0, 2, 1)
    of_origins = side.uses[:, :, None] * side.uses[:, None]
    summed = of_origins.reshape(count, -1).T @ of_destinations.reshape(count, -1)
    curvature: Floats = summed.reshape((states,) * 4).transpose(0, 2, 1, 3)
    return curvature - point.score.absorbed(point.rows)
