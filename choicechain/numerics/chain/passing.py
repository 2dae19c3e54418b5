"""How each outcome's count varies with the passes through each row, over a whole log.

Moving ρᵢⱼ moves the share of j by θᵢ, the passes through i. So the counts of j are a regression on
θ, and these are the sums that such a regression needs. Arrays are indexed [row i, outcome j].
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from choicechain.numerics.arrays import Floats, Ints
from choicechain.numerics.chain.observations import Assortments
from choicechain.numerics.chain.walks import Walker
from choicechain.numerics.tuning import INFERENCE

_ROUNDING = 1e-10
_DENSE_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Moments:
    """Σ weight · θθᵀ of each outcome, as two common factors and what they leave on the diagonal.

    The factors are a constant, which λ explains, and the passes through all rows together.
    `trend` is the second one's mean and its scale, by outcome.
    """

    totals: Floats
    trend: tuple[Floats, Floats]
    loadings: tuple[Floats, Floats]
    diagonal: Floats


class Passing:
    """θ of every assortment. Weights and residuals are by outcome."""

    def __init__(self, walker: Walker, assortments: Assortments, passes: sparse.csr_array) -> None:
        """`passes` are as in `Walks`."""
        self._patterns, self._assortments, self._passes = walker.patterns, assortments, passes

    def of(self, members: Ints | slice) -> Floats:
        """Return θ, shape (members, n + 1)."""
        return np.asarray(self._passes[members] @ self._patterns)

    def moments(self, weights: Floats) -> Moments:
        assortments = self._assortments
        totals = np.maximum(assortments.sum_by_state(weights), np.finfo(float).tiny)
        means = assortments.sum_by_state(weights * self._lengths) / totals
        lengths = self._lengths - means[assortments.states]
        squares = assortments.sum_by_state(weights * lengths**2)
        is_varied = squares > _ROUNDING * totals * means**2
        scales = is_varied / np.sqrt(np.where(is_varied, squares, 1))
        loadings = self._sums(weights) / np.sqrt(totals), self._sums(weights * lengths) * scales
        whole = self._sums_of_squares(weights)
        diagonal = whole - loadings[0] ** 2 - loadings[1] ** 2
        return Moments(totals, (means, scales), loadings, diagonal * (diagonal > _ROUNDING * whole))

    def scores(self, residuals: Floats, moments: Moments) -> Floats:
        """Return Σ residual · θ, less what the common factors explain."""
        assortments, (means, scales) = self._assortments, moments.trend
        level = assortments.sum_by_state(residuals)
        trend = (assortments.sum_by_state(residuals * self._lengths) - level * means) * scales
        explained = moments.loadings[0] * (level / np.sqrt(moments.totals))
        return np.asarray(self._sums(residuals) - explained - moments.loadings[1] * trend)

    @cached_property
    def _lengths(self) -> Floats:
        """By outcome, the missing products that a visit to its assortment passes through."""
        lengths: Floats = self._passes @ self._patterns[:, 1:].sum(axis=1)
        return lengths[self._assortments.owners]

    def _sums(self, weights: Floats) -> Floats:
        summed = self._passes.T @ self._table(weights, slice(None))
        return np.asarray(
            self._patterns.T @ (summed.toarray() if sparse.issparse(summed) else summed)
        )

    def _sums_of_squares(self, weights: Floats) -> Floats:
        states = self._assortments.products + 1
        sums, step = np.zeros((states, states)), max(states, INFERENCE.batch_numbers // states)
        for first in range(0, len(self._assortments), step):
            passes = self.of(members := slice(first, first + step))
            sums += self._table(weights, members).T @ np.square(passes, out=passes)
        return sums.T

    def _table(self, weights: Floats, members: slice) -> Floats | sparse.csr_array:
        """Return the weights by assortment and state, in the form that multiplies sooner."""
        first, last, _ = members.indices(len(self._assortments))
        starts = self._assortments.starts[first : last + 1]
        cells, shape = slice(starts[0], starts[-1]), (last - first, self._assortments.products + 1)
        table = sparse.csr_array(
            (weights[cells], self._assortments.states[cells], starts - starts[0]), shape=shape
        )
        return table.toarray() if table.nnz > _DENSE_SHARE * shape[0] * shape[1] else table
