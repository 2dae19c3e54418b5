"""Choice probabilities and their derivatives from one system on each assortment's outcomes T.

In the terms of `Fundamental`, the visits made before absorption are (λ − π)Z + tμ for some t, and
they are zero on T. That, with Σπ = 1, determines π.
"""

import numpy as np

from choicechain.numerics.arrays import Floats, Ints
from choicechain.numerics.chain.absorption import Fundamental
from choicechain.numerics.chain.batches import OfferedBatch, invert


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
