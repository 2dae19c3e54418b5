"""How far a sell-out's overflow gets among the other products that are out, and how much returns.

Overflow from i reaches j, before it comes back to i, Gᵢⱼ / Gᵢᵢ times, where G is the inverse of
I - Q among the products that are out. That is worked out where a few of them pass much among
themselves. Elsewhere, longer paths are taken to end as single moves do.
"""

from dataclasses import dataclass

import numpy as np

from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.numerics.stores.store_tuning import FLOWS


@dataclass(frozen=True, eq=False)
class _Pairs:
    """The pairs that are out together: their flat cells, their flat entry of Q, and the reach."""

    sources: Ints
    targets: Ints
    entries: Ints
    reach: Floats


class Loops:
    """Arrays by cell have shape (periods, products). `returns` is the share that comes back."""

    def __init__(self, is_out: Bools, has_run_out: Bools, moves: Floats) -> None:
        out, counts = 1.0 * is_out, is_out.sum(axis=1)
        onward, back = out @ moves.T, out @ moves
        among = np.einsum("ti,ti->t", onward, out)
        others = np.maximum(counts - 1, 1)[:, None]
        circling = ((among[:, None] - onward - back) / others).clip(0, FLOWS.most_returning)
        # This many times more reaches each product than goes straight.
        self._moves, self._detours = moves, 1 / (1 - circling)
        returns = out @ (moves * moves.T) + onward * back / others * (self._detours - 1)
        self.returns = np.minimum(returns, onward * FLOWS.most_returning)

        is_exact = (among > FLOWS.least_looping * counts) & has_run_out.any(axis=1)
        is_exact &= (counts > 2) & (counts <= FLOWS.most_out_exactly)
        self._detours[is_exact] = 0
        groups = [
            self._invert(np.flatnonzero(is_out & (is_exact & (counts == count))[:, None]), count)
            for count in np.union1d(counts[is_exact], [1])
        ]
        self._pairs = _Pairs(
            *(np.concatenate(each, axis=None) for each in zip(*groups, strict=True))
        )

    def reaching(self, overflows: Floats) -> Floats:
        """Return how much of the others' overflows reaches each product, if it is out."""
        pairs = self._pairs
        exact = np.bincount(
            pairs.targets, overflows.take(pairs.sources) * pairs.reach, overflows.size
        )
        return np.asarray(overflows @ self._moves * self._detours + exact.reshape(overflows.shape))

    def between(self, overflows: Floats, weights: Floats) -> Floats:
        """Return that from i to j, times j's weight, summed over the periods."""
        pairs, moves = self._pairs, self._moves
        parts = overflows.take(pairs.sources) * pairs.reach * weights.take(pairs.targets)
        exact = np.bincount(pairs.entries, parts, moves.size).reshape(moves.shape)
        return np.asarray(overflows.T @ (weights * self._detours) * moves + exact)

    def _invert(self, cells: Ints, count: int) -> tuple[Ints, Ints, Ints, Floats]:
        """Set the returns of periods that have `count` cells out, and return their pairs."""
        cells, size, same = cells.reshape(-1, count), len(self._moves), np.eye(count)
        products = cells % size
        entries = products[:, :, None] * size + products[:, None]
        visits = np.linalg.inv(same - self._moves.take(entries))
        own = visits.diagonal(axis1=1, axis2=2)
        self.returns.put(cells, np.minimum(1 - 1 / own, FLOWS.most_returning))
        sources, targets = np.broadcast_arrays(cells[:, :, None], cells[:, None])
        return sources, targets, entries, visits / own[:, :, None] - same
