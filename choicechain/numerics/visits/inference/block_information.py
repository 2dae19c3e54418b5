"""The Fisher information in n + 1 blocks: O(n²) memory, and O(n⁴) time to invert.

Write a change of row i as Σⱼ xᵢⱼ (eⱼ − Pⱼ): more visitors try j, and fewer go where j's would.
An assortment that lacks j cannot tell the difference, so column j of x is a regression on θ over
the assortments that offer j. The approximation keeps each column's block of the information whole,
and drops the terms between columns, which are only the correlation of an assortment's shares.

The loops over blocks call SciPy's BLAS and not NumPy's, so that only one pool of threads is awake.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.numerics.chain.observations import Assortments
from choicechain.numerics.chain.parameters import MAX_STD_ERROR, Chain, free_entries
from choicechain.numerics.chain.passes import choice_probabilities
from choicechain.numerics.chain.passing import Moments, Passing
from choicechain.numerics.chain.walks import Walker
from choicechain.numerics.threads import one_thread
from choicechain.numerics.tuning import INFERENCE
from choicechain.numerics.visits.inference.precision import (
    determined,
    inverse_diagonal,
    invert,
)


class BlockInformation:
    """The information of visits to these assortments. `floors[j]` is added to each π(j, S)."""

    def __init__(
        self, chain: Chain, assortments: Assortments, can_leave: bool, floors: Floats
    ) -> None:
        self.walker = Walker(chain)
        self.free = free_entries(chain.products, can_leave)
        self.columns = range(0 if can_leave else 1, chain.products + 1)
        self._assortments = assortments
        weights = np.zeros(len(assortments.states))
        members, passes = [], []
        self.is_wide = chain.products > INFERENCE.most_products_exact
        is_rough = self.is_wide & (2 * assortments.sizes > chain.products)
        if is_rough.any():
            large = assortments.select(is_rough)
            weights[is_rough[assortments.owners]] = _direct_weights(chain, large, floors)
            members.append(np.flatnonzero(is_rough))
            passes.append(self.walker.passes(large))
        for walks in self.walker.walk(assortments, among=~is_rough):
            precisions = 1 / (walks.probabilities + floors[walks.outcomes])
            precisions *= _uncoupled_share(walks.probabilities)
            weights[walks.cells] = np.einsum("btu,bu->bt", walks.effects**2, precisions)
            members.append(walks.members)
            passes.append(walks.passes)
        stacked = sparse.csr_array(sparse.vstack(passes))
        self._by_outcome = weights
        self._passes = stacked[np.argsort(np.concatenate(members))]
        shape = len(assortments), chain.products + 1
        self._weights = sparse.csr_array(
            (weights, assortments.states, assortments.starts), shape=shape
        ).tocsc()

    def covariance(self, visits: Floats, earlier: Sequence[Floats] = ()) -> "BlockCovariance":
        """Return the covariance after these visits, and those whose `blocks` are `earlier`."""
        return BlockCovariance(self, visits, earlier)

    def moments(self, visits: Floats) -> Moments:
        """Return the diagonal and the common factors of every block at once."""
        passing = Passing(self.walker, self._assortments, self._passes)
        return passing.moments(self._by_outcome * visits[self._assortments.owners])

    def offers(self, visits: Floats) -> Floats:
        """Return how many of the assortments with visits have each outcome."""
        return self._assortments.sum_where_offered((visits > 0).astype(np.float64))

    def blocks(self, visits: Floats) -> list[Floats]:
        return [self.block(column, visits) for column in self.columns]

    def block(self, column: int, visits: Floats) -> Floats:
        """Return the upper triangle of the information on one column of x."""
        block, states = np.zeros(self.free.shape), len(self.free)
        is_sparse = self._passes.nnz < len(visits) * states / 20
        if column == 0 and is_sparse and self.is_wide:
            # Every assortment is in this block, and their patterns are far fewer.
            weights = self._by_outcome[self._assortments.starts[:-1]] * visits
            paired = (self._passes.T @ self._passes.multiply(weights[:, None])).toarray()
            return np.asarray(np.triu(self.walker.patterns.T @ paired @ self.walker.patterns))
        for members, weights, passes in self._offering(column, visits > 0):
            passes *= np.sqrt(weights * visits[members])[:, None]
            block = blas.dsyrk(1, passes.T, beta=1, c=block.T, lower=True, overwrite_c=True).T
        return block

    def passes(self, visits: Floats) -> Floats:
        """Return how many times these visits are expected to use each row."""
        passes: Floats = (self._passes.T @ visits) @ self.walker.patterns
        return passes

    def identified(self) -> Bools:
        """Return the rows that unlimited visits to these assortments would be sure to determine.

        Shares sum to 1, so an assortment shows x only up to a common term. Among the assortments
        that share an outcome, the anchor, that term is known, and the regressions are exact.
        """
        known = np.zeros(len(self.free), dtype=bool)
        tried: list[int] = []
        while (
            len(tried) < INFERENCE.most_anchors and (anchor := self._next_anchor(known, tried)) >= 0
        ):
            tried.append(anchor)
            visits = self._offers(anchor).astype(np.float64)
            found, columns = ~known, list(self.columns)
            if self.is_wide:
                is_seen, columns = self._doubtful_columns(visits > 0)
                found &= is_seen
            for column in columns:
                if column != anchor and found.any():
                    is_own = np.arange(len(found)) == column
                    found &= determined(self.block(column, visits)) | is_own
            known |= found
        return self.free & known[:, None]

    def gains(self, sensitivity: Sequence[Floats]) -> Floats:
        """Return how much one more visit to each assortment lowers a total variance."""
        gains = np.zeros(len(self._assortments))
        everything = np.ones(len(gains), dtype=bool)
        for column, scaled in enumerate(sensitivity, start=1):
            for members, weights, passes in self._offering(column, everything):
                responses = passes @ scaled
                gains[members] += weights * np.einsum("bi,bi->b", responses, responses)
        return gains

    def _doubtful_columns(self, keep: Bools) -> tuple[Bools, list[int]]:
        """Return the rows that were missing beside every product, and the columns to test.

        Those are the products that never met another, and the least often offered.
        """
        kept = self._assortments.select(keep)
        offered = sparse.csr_array(
            (np.ones(len(kept.states), np.float32), kept.states, kept.starts),
            shape=(len(kept), len(self.free)),
        )
        if offered.nnz > len(kept) * len(self.free) / 10:
            dense = offered.toarray()
            together = (dense.T @ dense)[1:, 1:]
        else:
            together = (offered.T @ offered).toarray()[1:, 1:]
        is_apart = (together < together.diagonal()) | np.eye(len(together), dtype=bool)
        thinnest = np.argsort(together.diagonal(), kind="stable")[: INFERENCE.sampled_blocks]
        columns = np.union1d(thinnest, np.flatnonzero((together == 0).any(axis=0))) + 1
        return np.append(True, is_apart.all(axis=1)), columns.tolist()

    def _next_anchor(self, known: Bools, tried: list[int]) -> int:
        """Return the outcome most often present while an open row is in use, or -1."""
        if 0 in self.columns:
            return -1 if tried else 0
        states, owners = self._assortments.states, self._assortments.owners
        open_offered = np.bincount(owners, ~known[states] & (states > 0))
        open_missing = (~known[1:]).sum() - open_offered + ~known[0]
        scores = np.bincount(states, open_missing[owners], len(known))
        scores[[0, *tried]] = 0
        return int(scores.argmax()) if scores.any() else -1

    def _offers(self, state: int) -> Bools:
        offers = np.zeros(len(self._assortments), dtype=bool)
        offers[self._assortments.owners[self._assortments.states == state]] = True
        return offers

    def _offering(self, column: int, keep: Bools) -> Iterator[tuple[Ints, Floats, Floats]]:
        """Yield batches of the kept assortments with this outcome: index, weight and θ."""
        span = slice(*self._weights.indptr[column : column + 2])
        members = self._weights.indices[span].astype(np.int64)
        members, weights = members[keep[members]], self._weights.data[span][keep[members]]
        step = max(1, INFERENCE.batch_numbers // len(self.free))
        for first in range(0, len(members), step):
            batch = slice(first, first + step)
            yield (
                members[batch],
                np.asarray(weights[batch], float),
                self._passes[members[batch]] @ self.walker.patterns,
            )


class BlockCovariance:
    """The columns of x for products span every change, but understate the error of leaving.

    Column 0 gives a true lower bound for that, so each variance is the larger of the two.
    """

    def __init__(
        self, information: BlockInformation, visits: Floats, earlier: Sequence[Floats]
    ) -> None:
        self._information, self._visits, self._earlier = information, visits, earlier
        moves = information.walker.moves
        self._free = information.free
        self.directions = np.eye(len(moves)) - moves
        # xᵢᵢ is never seen. It follows from ρᵢᵢ = 0, as Σⱼ xᵢⱼ · returns[i, j].
        self.returns = moves.T.copy()
        self.returns[0] = 0
        self._kept = (
            list(self._invert_blocks()) if len(moves) ** 3 <= INFERENCE.kept_inverses else None
        )

    def inverses(self) -> Iterable[tuple[int, Floats]]:
        """Yield each column of x with its covariance."""
        return self._invert_blocks() if self._kept is None else self._kept

    @cached_property
    def entry_variances(self) -> Floats:
        directions, returns = self.directions, self.returns
        diagonals = self._diagonals()
        np.fill_diagonal(diagonals[1:, 1:], 0)

        def spread(columns: slice) -> Floats:
            own, back, onto = diagonals[:, columns], returns[:, columns], directions[columns]
            variances: Floats = own @ onto**2 + 2 * directions * ((own * back) @ onto)
            return np.asarray(
                variances + directions**2 * (own * back**2).sum(axis=1, keepdims=True)
            )

        return np.asarray(
            np.maximum(spread(slice(1, None)), spread(slice(1))).clip(min=0) * self._free
        )

    def split(self, weights: Floats, values: Iterable[Floats]) -> Iterator[tuple[Floats, Floats]]:
        """Yield the variances of `Covariance.spreads`, and the prior's parts of them.

        It leaves xᵢᵢ out: the outcomes of an assortment that lacks i do not depend on it.
        """
        for form, rights in zip(self._forms(weights), values, strict=True):
            gradients = np.stack(
                [sparse.csr_array(right.T) @ self.directions.T for right in rights]
            )
            products = np.einsum("tkj,ukj->tujk", gradients, gradients)
            spanning = np.tensordot(form[..., 1:], products[:, :, 1:], axes=3)
            leaving = np.tensordot(form[..., 0], products[:, :, 0], axes=2)
            variances, from_prior = np.where(spanning[0] >= leaving[0], spanning, leaving)
            yield np.maximum(variances, 0), from_prior

    def sensitivity(self, wanted: Bools) -> list[Floats]:
        """Return what `gains` needs to know about the total variance of the wanted entries."""
        directions, returns = self.directions, self.returns
        own = wanted * directions
        squares = wanted @ (directions**2).T + 2 * returns * (own @ directions.T)
        squares += returns**2 * (own**2).sum(axis=1, keepdims=True)
        lengths = np.sqrt(squares.clip(min=0))
        return [inverse * lengths[:, column] for column, inverse in self.inverses() if column > 0]

    def step(self, score: Floats) -> Floats:
        """Return the Newton step for this gradient of the log-likelihood."""
        gradients = score @ self.directions.T
        gradients += gradients.diagonal()[:, None] * self.returns
        moved = np.zeros_like(score)
        for column, inverse in self.inverses():
            if column > 0:
                moved[:, column] = blas.dsymv(1, inverse.T, gradients[:, column])
        np.fill_diagonal(moved, (moved * self.returns).sum(axis=1))
        if 0 in self._information.columns:
            moved[:, 0] = self.leaving_step(score) - moved @ self.directions[:, 0]
        return moved @ self.directions

    def leaving_step(self, score: Floats) -> Floats:
        """Return column 0 of the step, from its own block. The log must have no-purchase visits."""
        return np.asarray(next(iter(self.inverses()))[1] @ (score @ self.directions[0]))

    def _diagonals(self) -> Floats:
        """Return the variance of each xᵢⱼ."""
        diagonals = np.zeros(self._free.shape)
        diagonals[:, self._information.columns] = np.transpose(
            [inverse_diagonal(block) for _, block in self._blocks()]
            if self._kept is None
            else [inverse.diagonal() for _, inverse in self._kept]
        )
        return diagonals

    def _forms(self, weights: Floats) -> Iterable[Floats]:
        """Return by group the weights' covariances in each column, and the prior's part of them."""
        count, terms, states = weights.shape
        forms = np.zeros((count, 2, terms, terms, states))
        flat = sparse.csr_array(weights.reshape(-1, states))
        with one_thread():
            for column, inverse in self.inverses():
                responses = np.asarray(flat @ inverse).reshape(weights.shape)
                forms[:, 0, :, :, column] = responses @ weights.mT
                forms[:, 1, :, :, column] = responses @ responses.mT / MAX_STD_ERROR**2
        return forms

    def _blocks(self) -> Iterator[tuple[int, Floats]]:
        for place, column in enumerate(self._information.columns):
            block = self._information.block(column, self._visits)
            if self._earlier:
                block += self._earlier[place]
            np.fill_diagonal(block, block.diagonal() + 1 / MAX_STD_ERROR**2)
            yield column, block

    def _invert_blocks(self) -> Iterator[tuple[int, Floats]]:
        for column, block in self._blocks():
            inverse = invert(block)
            if column > 0:
                inverse[column] = inverse[:, column] = 0
            yield column, inverse


def _direct_weights(chain: Chain, large: Assortments, floors: Floats) -> Floats:
    """Return the weights of nearly full assortments, leaving out walks through what is missing.

    Those spread thinly over hundreds of outcomes, and cost O(n³) an assortment to follow.
    """
    shares, firsts = choice_probabilities(chain, large), large.starts[:-1]
    precisions = 1 / (shares + floors[large.states])
    table = np.zeros((len(large), chain.products + 1))
    table[large.owners, large.states] = precisions
    weights = precisions + (table @ chain.transitions.T**2)[large.owners, large.states]
    gaps = ((large.states == 0) - shares) / (1 - chain.arrivals[0])
    weights[firsts] = np.add.reduceat(gaps**2 * precisions, firsts)
    return np.asarray(weights)


def _uncoupled_share(probabilities: Floats) -> Floats:
    """Return the part of each assortment's information that is left when xᵢⱼ and xⱼᵢ are both open.

    They are seen in the same visits, and where few leave, j's gain is hard to tell from i's loss.
    """
    products, leaving = probabilities.shape[1] - 1, probabilities[:, :1]
    if products < 2:
        return np.ones_like(leaving)
    correlations = (1 - leaving) / (products - 1 + leaving)
    return np.asarray(np.maximum(1 - correlations**2, INFERENCE.least_uncoupled_share))
