"""The covariance of a very wide range in O(n³) time, from a sample of its blocks.

Each block is taken as a diagonal plus two common factors. Rows that overlap in the same
assortments cost each other a share of that diagonal, as in the Marchenko-Pastur law. A few blocks
are then inverted exactly, to correct each row and to see whether the rest can be trusted.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from choicechain.numerics.arrays import Floats, Ints
from choicechain.numerics.chain.parameters import MAX_STD_ERROR
from choicechain.numerics.tuning import INFERENCE
from choicechain.numerics.visits.inference.block_information import (
    BlockCovariance,
    BlockInformation,
)
from choicechain.numerics.visits.inference.full_information import FullCovariance
from choicechain.numerics.visits.inference.information import Information
from choicechain.numerics.visits.inference.precision import inverse_diagonal, invert

_PRIOR = 1 / MAX_STD_ERROR**2


def quick_covariance(information: Information, visits: Floats) -> FullCovariance | BlockCovariance:
    """Return the sampled covariance where the range is wide and the sample bears it out."""
    if isinstance(information, BlockInformation) and information.is_wide:
        sampled = WideCovariance(information, visits)
        if sampled.miss <= INFERENCE.largest_sampling_miss:
            return sampled
    return information.covariance(visits)


class WideCovariance(BlockCovariance):
    """Column j of x has the covariance diag(own[:, j]) less the squares of two `factors`.

    Column 0 is exact. `miss` is how far the errors of the sample lie from the approximate ones.
    Newton steps in the other columns, and answers that involve λ, still invert every block.
    """

    def __init__(self, information: BlockInformation, visits: Floats) -> None:
        super().__init__(information, visits, ())
        moments, offers = information.moments(visits), information.offers(visits)
        self._loadings = moments.loadings
        precisions = moments.diagonal * _unshared(moments.diagonal, offers)
        ranked = 1 + np.argsort(moments.totals[1:], kind="stable")
        places = (np.arange(INFERENCE.sampled_blocks) + 0.5) / INFERENCE.sampled_blocks
        sample = ranked[(places * len(ranked)).astype(np.int64)]
        exact = np.transpose([inverse_diagonal(self._block(column)) for column in sample])
        is_other = np.arange(len(exact))[:, None] != sample
        # What the prior leaves of a variance near its own says nothing of the precision.
        told = np.maximum(1 / exact - _PRIOR, 0) + _PRIOR / 100
        for _ in range(2):
            self._invert(precisions[:, sample], sample)
            ratios = told / (np.maximum(1 / self._variances() - _PRIOR, 0) + _PRIOR / 100)
            logs = np.average(np.log(ratios), axis=1, weights=is_other)
            precisions[1:] *= np.exp(logs[1:, None])
        self._invert(precisions[:, sample], sample)
        misses = np.log(self._variances() / exact) / 2 * is_other
        self._scale_of_arrivals = np.exp(-2 * misses[0].mean())
        misses[0] -= misses[0].mean()
        self.miss = float(max(np.sqrt(np.mean(part**2)) for part in (misses[:1], misses[1:])))
        self._invert(precisions, np.arange(len(precisions)))
        self._leaving = invert(self._block(0)) if 0 in information.columns else None

    def leaving_step(self, score: Floats) -> Floats:
        return np.asarray(self._leaving @ (score @ self.directions[0]))

    def _block(self, column: int) -> Floats:
        block = self._information.block(column, self._visits)
        np.fill_diagonal(block, block.diagonal() + _PRIOR)
        return block

    def _invert(self, precisions: Floats, columns: Ints) -> None:
        """Add the factors to the diagonal one at a time, by Sherman and Morrison's formula."""
        self._own = 1 / (precisions + _PRIOR)
        self._factors: list[Floats] = []
        for loadings in self._loadings:
            response = self._times(loadings[:, columns])
            size = 1 + np.einsum("ij,ij->j", response, loadings[:, columns])
            self._factors.append(response / np.sqrt(size))

    def _times(self, vectors: Floats) -> Floats:
        explained = (each * np.einsum("ij,ij->j", each, vectors) for each in self._factors)
        return self._own * vectors - sum(explained)

    def _variances(self) -> Floats:
        return np.maximum(self._own - sum(each**2 for each in self._factors), 1e-300)

    def _diagonals(self) -> Floats:
        diagonals = self._variances()
        diagonals[0] = np.minimum(diagonals[0] * self._scale_of_arrivals, MAX_STD_ERROR**2)
        diagonals[:, 0] = 0 if self._leaving is None else self._leaving.diagonal()
        return diagonals

    def _forms(self, weights: Floats) -> Iterable[Floats]:
        """Shares of visits are known far better than the entries that they sum, so are exact."""
        return super()._forms(weights) if weights[..., 0].any() else self._of_transfers(weights)

    def _of_transfers(self, weights: Floats) -> Iterator[Floats]:
        factors, squares = self._factors, self._own**2
        overlaps = np.array([[(one * other).sum(axis=0) for other in factors] for one in factors])
        for group in weights:
            rows = np.flatnonzero(group.any(axis=0))
            used, own = group[:, rows], self._own[rows]
            pairs = used[:, None] * used
            parts = np.array([used @ each[rows] for each in factors])
            damped = np.array([used @ (own * each[rows]) for each in factors])
            mixed = np.einsum("ftj,fsj->tsj", parts, damped)
            of_prior = pairs @ squares[rows] - mixed - mixed.transpose(1, 0, 2)
            of_prior += np.einsum("ftj,fgj,gsj->tsj", parts, overlaps, parts)
            forms = np.array([pairs @ own - np.einsum("ftj,fsj->tsj", parts, parts), of_prior])
            # xᵢᵢ is left out, and the factors never touch it.
            forms[0][:, :, rows] -= pairs * self._own[rows, rows]
            forms[1][:, :, rows] -= pairs * squares[rows, rows]
            forms[..., 0] = 0
            if self._leaving is not None:
                responses = used @ self._leaving[rows]
                forms[..., 0] = responses @ group.T, responses @ responses.T
            forms[1] *= _PRIOR
            yield forms


def _unshared(diagonal: Floats, assortments: Floats) -> Floats:
    """Return by column the share c of its information that is left: 1 − unknowns / assortments.

    An unknown counts by the part c · d / (c · d + prior) of it that the visits decide.
    """
    sample = diagonal[:: max(1, len(diagonal) // 250)]
    low, high = np.full(len(diagonal), -40.0), np.zeros(len(diagonal))
    for _ in range(14):
        middle = (low + high) / 2
        decided = 1 - _PRIOR / (np.exp(middle) * sample + _PRIOR)
        is_low = np.exp(middle) < 1 - decided.mean(axis=0) * len(diagonal) / (assortments + 1e-9)
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    return np.asarray(np.exp(low))
