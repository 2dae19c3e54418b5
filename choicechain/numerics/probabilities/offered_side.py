"""Choice probabilities and their derivatives from one system on each assortment's outcomes T.

Let P be ρ with row 0 sent back to the products, Z = (I − P + 1wᵀ)⁻¹ for a uniform w, and μ = wᵀZ,
the stationary distribution. Unlike (I − Q)⁻¹, Z stays small when few or no visitors leave. The
visits made before absorption are (λ − π)Z + tμ for some t, and they are zero on T. That, with
Σπ = 1, determines π.
"""

import numpy as np

from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.numerics.probabilities.batches import OfferedBatch, invert

_LARGEST_ERROR_GROWTH = 1e5
# Among many products a walk is seldom at any one, and Z grows where it lingers in groups. A fixed
# limit would send most assortments to a solve of O(n³) each, for digits that no count can use.
_GROWTH_PER_ENTRY = 1e3


class Fundamental:
    """What all assortments share: `table` holds the rows of Z, then λZ, then μ."""

    def __init__(self, rows: Floats) -> None:
        states = len(rows)
        system = np.eye(states) - rows + 1 / states
        system[0] = 1 / states - 1 / (states - 1)
        system[0, 0] = 1 + 1 / states
        try:
            inverse = np.linalg.inv(system)
        except np.linalg.LinAlgError:
            inverse = np.full_like(system, np.nan)
        self.table = np.vstack([inverse, rows[0] @ inverse, inverse.mean(axis=0)])
        self._largest = float(np.abs(inverse).max())

    def is_accurate(self, batch: OfferedBatch) -> Bools:
        """Return which members can be solved from here: not those that a walk hardly ever finds."""
        best = self.table[-1].take(batch.assortments.states[batch.outcomes]).max(axis=0)
        growth = max(_LARGEST_ERROR_GROWTH, _GROWTH_PER_ENTRY * self.table.size)
        is_accurate: Bools = best * growth > self._largest * self._largest
        return is_accurate

    def jvp(self, change: Floats) -> Floats:
        """Return the change in `table` for a small change in the rows."""
        moved = change @ self.table[:-2]
        changes = self.table[:, 1:] @ moved[1:]
        changes[-2] += moved[0]
        return changes

    def vjp(self, gradient: Floats) -> Floats:
        """Return the gradient in the rows, given that in `table`."""
        moved = self.table.T @ gradient
        moved[0] = gradient[-2]
        return moved @ self.table[:-2].T


class OfferedSide:
    """One batch, solved. Arrays by outcome follow `outcomes`, shape (size + 1, batch).

    The most visited outcome is put first and eliminated with t. What is left is a block of the
    Green's function of walks that stop at that outcome, which needs no pivoting.
    """

    def __init__(self, fundamental: Fundamental, batch: OfferedBatch) -> None:
        table, width = fundamental.table, fundamental.table.shape[1]
        self.outcomes = _most_visited_first(batch, table[-1])
        states = batch.assortments.states[self.outcomes]
        sources = np.vstack([states, np.full_like(states[0], width)])
        sources = np.vstack([sources, sources[-1] + 1])
        self.cells: Ints = (sources * width)[:, None] + states
        block = table.take(self.cells)
        self._ratios = block[-1, 1:] / block[-1, 0]
        relative = block[1:-1] - block[0]
        stopped = relative[:, 1:] - relative[:, :1] * self._ratios
        self._inverse = invert(stopped[:-1])
        others = np.einsum("ib,ijb->jb", stopped[-1], self._inverse)
        self.probabilities: Floats = np.vstack([1 - others.sum(axis=0), others])
        multiple = (np.einsum("ib,ib->b", others, relative[:-1, 0]) - relative[-1, 0]) / block[
            -1, 0
        ]
        self._mixture = np.vstack([-self.probabilities, np.ones_like(multiple), multiple])

    def jvp(self, table_change: Floats) -> Floats:
        """Return the change in the probabilities for a small change in the fundamental table."""
        excess = np.einsum("ib,ijb->jb", self._mixture, table_change.take(self.cells))
        others = np.einsum("ib,ijb->jb", excess[1:] - excess[0] * self._ratios, self._inverse)
        return np.vstack([-others.sum(axis=0), others])

    def vjp(self, weights: Floats) -> Floats:
        """Return the gradient of weights · probabilities in the table's entries at `cells`."""
        others = np.einsum("ijb,jb->ib", self._inverse, weights[1:] - weights[0])
        excess = np.vstack([-np.einsum("ib,ib->b", others, self._ratios), others])
        return np.asarray(self._mixture[:, None] * excess)


def _most_visited_first(batch: OfferedBatch, stationary: Floats) -> Ints:
    if stationary.argmax() == 0:
        return batch.outcomes
    outcomes = batch.outcomes.copy()
    best = stationary.take(batch.assortments.states[outcomes]).argmax(axis=0)
    outcomes[0] += best
    outcomes[best, np.arange(len(best))] = batch.outcomes[0]
    return outcomes
