"""What a log tells of its visits beyond their counts: their weights, days and customers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from choicechain.numerics.arrays import Floats, Ints
from choicechain.numerics.chain.observations import Assortments, Observations

if TYPE_CHECKING:
    from scipy import sparse


@dataclass(frozen=True, eq=False)
class Sample:
    """`observations` counts each visit once. The rest sum weights, which are 1 if none are given.

    `weights` and `squares` (of the weights) are by outcome. `days` and `customers` have a row for
    each day, in order, or each customer, and a column for each outcome. Visits with no customer
    are in no row of `customers`.
    """

    observations: Observations
    weights: Floats
    squares: Floats
    days: sparse.csr_array | None = None
    customers: sparse.csr_array | None = None

    @property
    def is_weighted(self) -> bool:
        return not np.array_equal(self.weights, self.observations.counts)

    @property
    def is_plain(self) -> bool:
        """Whether, but for its days, the visits are independent and alike in weight."""
        return self.customers is None and np.array_equal(self.weights, self.squares)

    @property
    def worth(self) -> float:
        """The independent visits that a unit of weight is worth (Kish)."""
        return float(self.weights.sum() / self.squares.sum())

    def scaled(self, worth: float) -> Observations:
        return replace(self.observations, counts=self.weights * worth)

    @cached_property
    def typical_weights(self) -> Floats:
        """By outcome, the variance of its sum of weights over the mean, were it Poisson.

        One visit's worth is borrowed from the state's other cells, so that an empty cell has one.
        """
        assortments = self.observations.assortments
        mean = self.weights.sum() / self.observations.counts.sum()
        usual = (assortments.sum_by_state(self.squares) + mean / self.worth) / (
            assortments.sum_by_state(self.weights) + mean
        )
        return np.asarray((self.squares + mean * usual[assortments.states]) / (self.weights + mean))

    def variance_factors(self, probabilities: Floats) -> Floats:
        """Return, by outcome, the variance of its sum of weights over N π (1 − π).

        N is the assortment's sum of weights, and visits are taken to be independent.
        """
        owners, own = self.observations.assortments.owners, self.typical_weights
        others = np.bincount(owners, probabilities * own)[owners] - probabilities * own
        rest = 1 - probabilities
        of_others = np.where(rest > 1e-9, others / np.maximum(rest, 1e-9), own)
        return np.asarray(rest * own + probabilities * of_others)

    @cached_property
    def anonymous(self) -> Floats:
        """By assortment, the weight of the visits that have no customer."""
        named = 0 if self.customers is None else self.customers.sum(axis=0)
        owners = self.observations.assortments.owners
        return np.maximum(np.bincount(owners, self.weights - named), 0)


def matrix_of(
    amounts: Floats, rows: Ints, columns: Ints, shape: tuple[int, int]
) -> sparse.csr_array:
    # Importing it takes a quarter of a second, and reading most logs needs no sample.
    from scipy import sparse

    return sparse.csr_array((amounts, (rows, columns)), shape=shape)


def grouped(groups: Ints, cells: Ints, amounts: Floats, outcomes: int) -> sparse.csr_array:
    """Return the amounts with a row for each distinct group, in order."""
    distinct, rows = np.unique(groups, return_inverse=True)
    return matrix_of(amounts, rows, cells, (len(distinct), outcomes))


def by_assortment(by_outcome: sparse.csr_array, assortments: Assortments) -> sparse.csr_array:
    """Return each row's sums over the outcomes of each assortment."""
    entries = by_outcome.tocoo()
    shape = (by_outcome.shape[0], len(assortments))
    return matrix_of(entries.data, entries.row.astype(int), assortments.owners[entries.col], shape)
