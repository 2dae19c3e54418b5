"""Choice probabilities and their derivatives from one system on each assortment's missing set U.

The visits y to missing products solve y (I − Q[U, U]) = λ[U], and π = λ + y ρ on the outcomes.
"""

import numpy as np

from choicechain.numerics.arrays import Floats
from choicechain.numerics.chain.absorption import LARGEST_LEAK, direct_probabilities
from choicechain.numerics.chain.batches import MissingBatch, invert
from choicechain.numerics.chain.parameters import Chain


class MissingSide:
    """One batch, solved. Arrays by outcome follow `outcomes`."""

    def __init__(self, rows: Floats, batch: MissingBatch) -> None:
        self.outcomes = batch.outcomes
        self._rows, self._batch = rows, batch
        missing = batch.missing
        # State 0 pads the smaller sets, so it must lead nowhere and be reached from nowhere.
        moves = -rows
        moves[0] = moves[:, 0] = 0
        within = moves.take(missing[:, None] * len(rows) + missing)
        within[np.arange(len(missing)), np.arange(len(missing))] += 1
        with np.errstate(all="ignore"):
            self._green = np.nan_to_num(invert(within), copy=False, posinf=0, neginf=0)
            # Shape (batch, n + 1): how often a visit uses each of `Chain.rows`.
            self.uses = self._walk(rows[0, missing])
            self.uses[:, 0] = 1
            flows = (self.uses @ rows) * batch.is_outcome
            is_accurate = np.abs(flows.sum(axis=1) - 1) < LARGEST_LEAK
        for member in np.flatnonzero(~is_accurate):
            ends = np.flatnonzero(batch.is_outcome[member])
            flows[member, ends] = direct_probabilities(Chain.from_rows(rows), ends[1:])
        self.probabilities: Floats = flows[batch.is_outcome]

    def jvp(self, change: Floats) -> Floats:
        """Return the change in the probabilities for a small change in the rows."""
        flows = self.uses @ change
        flows += self._walk(flows.take(self._batch.missing_cells)) @ self._rows
        return flows[self._batch.is_outcome]

    def vjp(self, weights: Floats) -> Floats:
        """Return the gradient of weights · probabilities in the rows."""
        values = np.zeros(self.uses.shape)
        values[self._batch.is_outcome] = weights
        of_leaving = values[:, 0].copy()
        after_one_move = (values @ self._rows.T).take(self._batch.missing_cells)
        values.put(self._batch.missing_cells, np.einsum("ijb,jb->ib", self._green, after_one_move))
        values[:, 0] = of_leaving
        return self.uses.T @ values

    def absorption(self) -> Floats:
        """Return π(j, S | i), shape (batch, n + 1, n + 1)."""
        batch, states = self._batch, np.arange(len(self._rows))
        ends = np.zeros((len(batch.members), len(states), len(states)))
        reached = self._green.transpose(2, 0, 1) @ self._rows[batch.missing.T]
        ends[np.arange(len(ends))[:, None], batch.missing.T] = reached * batch.is_outcome[:, None]
        ends[:, 0] = 0
        ends[:, states, states] = batch.is_outcome
        return ends

    def _walk(self, entering: Floats) -> Floats:
        """Return the visits to each missing product, shape (batch, n + 1), of those who enter."""
        visits = np.zeros(self._batch.is_outcome.shape)
        visits.put(self._batch.missing_cells, np.einsum("ib,ijb->jb", entering, self._green))
        visits[:, 0] = 0
        return visits
