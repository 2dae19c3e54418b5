"""The whole Fisher information matrix: O(n⁴) memory, and O(n⁶) time to invert.

One visit to an assortment adds θθᵀ ⊗ A diag(1/π) Aᵀ. Both factors are symmetric, so the sum over
assortments is one matrix product of their upper triangles.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.numerics.chain.observations import Assortments
from choicechain.numerics.chain.parameters import MAX_STD_ERROR, Chain, free_entries
from choicechain.numerics.chain.walks import Walker
from choicechain.numerics.tuning import INFERENCE
from choicechain.numerics.visits.inference.precision import determined, invert


@dataclass(frozen=True, eq=False)
class FullCovariance:
    matrix: Floats  # (n + 1)² square, over the entries of `Chain.rows`

    @cached_property
    def states(self) -> int:
        return int(np.sqrt(len(self.matrix)))

    @property
    def entry_variances(self) -> Floats:
        return np.maximum(self.matrix.diagonal(), 0).reshape(self.states, self.states)

    def split(self, weights: Floats, values: Iterable[Floats]) -> Iterator[tuple[Floats, Floats]]:
        """Yield the variances of `Covariance.spreads`, and the prior's parts of them."""
        for lefts, rights in zip(weights, values, strict=True):
            used = np.flatnonzero(lefts.any(axis=0))
            half = lefts[:, used] @ self.matrix.reshape(self.states, -1)[used]
            responses = rights.reshape(-1, rights.shape[2]).T @ half.reshape(-1, len(self.matrix))
            squares = responses.reshape(-1, self.states, self.states)
            variances = np.einsum("ktj,tjk->k", lefts @ squares, rights)
            yield np.maximum(variances, 0), (responses**2).sum(axis=1) / MAX_STD_ERROR**2

    def sensitivity(self, wanted: Bools) -> list[Floats]:
        """Return what `gains` needs to know about the total variance of the wanted entries."""
        rows = self.matrix[wanted.ravel()]
        square = (rows.T @ rows).reshape((self.states,) * 4).transpose(0, 2, 1, 3)
        first, second = np.triu_indices(self.states)
        by_passes = square[first, second]
        repeats = np.where(first == second, 1.0, 2.0)
        folded = (by_passes[:, first, second] + by_passes[:, second, first]) / 2
        return [folded * repeats * repeats[:, None]]

    def step(self, score: Floats) -> Floats:
        """Return the Newton step for this gradient of the log-likelihood."""
        return (self.matrix @ score.ravel()).reshape(score.shape)

    def leaving_step(self, score: Floats) -> Floats:
        return self.step(score)[:, 0]


class FullInformation:
    """The information of visits to these assortments. `floors[j]` is added to each π(j, S)."""

    def __init__(
        self, chain: Chain, assortments: Assortments, can_leave: bool, floors: Floats
    ) -> None:
        self._walker, self._assortments, self._floors = Walker(chain), assortments, floors
        self._states = states = chain.products + 1
        self._upper = np.triu_indices(states)
        # Each row's largest entry takes up the slack, which keeps the row's sum at 1.
        free = free_entries(chain.products, can_leave)
        self._slack = np.arange(states) * states + np.where(free, chain.rows, -1).argmax(axis=1)
        self._moved = np.setdiff1d(np.flatnonzero(free), self._slack)
        count = len(self._moved)
        entries = np.concatenate([self._moved, self._slack[self._moved // states]])
        self._basis = sparse.csr_array(
            (np.repeat([1.0, -1.0], count), (entries, np.tile(np.arange(count), 2))),
            shape=(states**2, count),
        )
        is_small = len(assortments) * states**2 <= INFERENCE.kept_factors
        self._kept = list(self._compute_factors()) if is_small else None

    def covariance(self, visits: Floats, earlier: Sequence[Floats] = ()) -> FullCovariance:
        """Return the covariance after these visits, and those whose `blocks` are `earlier`."""
        prior = (self._basis.T @ self._basis).toarray() / MAX_STD_ERROR**2
        inverse = invert(sum(earlier, self.matrix(visits) + prior))
        return FullCovariance(self._basis @ (self._basis @ inverse).T)

    def blocks(self, visits: Floats) -> list[Floats]:
        return [self.matrix(visits)]

    def matrix(self, visits: Floats) -> Floats:
        """Return the information on the free entries but the largest of each row."""
        states, pairs = self._states, len(self._upper[0])
        packed = np.zeros((pairs, pairs))
        for members, passes, ends in self._factors():
            used = np.flatnonzero(visits[members])
            packed += (passes[used] * visits[members[used], None]).T @ ends[used]
        places = np.zeros((states, states), dtype=np.int64)
        places[self._upper] = places.T[self._upper] = np.arange(pairs)
        by_state = packed[places.ravel()][:, places.ravel()].reshape((states,) * 4)
        whole = by_state.transpose(0, 2, 1, 3).reshape(states**2, states**2)
        slack = self._slack[self._moved // states]
        half = whole[self._moved] - whole[slack]
        return np.asarray(half.take(self._moved, axis=1) - half.take(slack, axis=1))

    def passes(self, visits: Floats) -> Floats:
        """Return how many times these visits are expected to use each row."""
        # θ₀ is 1, so θ is the first row of θθᵀ.
        parts = [
            visits[members] @ squares[:, : self._states] for members, squares, _ in self._factors()
        ]
        return np.asarray(np.sum(parts, axis=0))

    def identified(self) -> Bools:
        """Return the entries that unlimited visits to these assortments would determine."""
        rows = self._moved // self._states == np.arange(self._states)[:, None]
        found = determined(self.matrix(np.ones(len(self._assortments))), rows.astype(np.float64))
        mask = np.zeros(self._states**2, dtype=bool)
        mask[np.concatenate([self._moved, self._slack])] = found
        return mask.reshape(self._states, self._states)

    def gains(self, sensitivity: Sequence[Floats]) -> Floats:
        """Return how much one more visit to each assortment lowers a total variance."""
        gains = np.zeros(len(self._assortments))
        for members, passes, ends in self._factors():
            gains[members] = np.einsum("bp,bp->b", passes @ sensitivity[0], ends)
        return np.maximum(gains, 0)

    def _factors(self) -> Iterable[tuple[Ints, Floats, Floats]]:
        return self._compute_factors() if self._kept is None else self._kept

    def _compute_factors(self) -> Iterator[tuple[Ints, Floats, Floats]]:
        """Yield assortments, with the upper triangles of their θθᵀ and A diag(1/π) Aᵀ."""
        first, second = self._upper
        for walks in self._walker.walk(self._assortments, self._states**2):
            passes = walks.passes @ self._walker.patterns
            # This is Aᵀ but for a constant in each row, which no move within the simplex can see.
            # Centring it on π keeps large terms from cancelling later.
            ends = walks.effects.mT @ self._walker.fundamental.T[walks.outcomes]
            ends -= (ends @ self._walker.arrivals)[:, :, None]
            ends /= np.sqrt(walks.probabilities + self._floors[walks.outcomes])[:, :, None]
            products = (ends.mT @ ends).reshape(len(ends), -1)
            yield (
                walks.members,
                passes.take(first, axis=1) * passes.take(second, axis=1),
                products.take(first * self._states + second, axis=1),
            )
