"""Assortments, and the visits that ended in each of their outcomes, as flat arrays."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from choicechain.numerics.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Assortments:
    """Assortment a's outcomes are `states[starts[a]:starts[a + 1]]`: 0, then rising products.

    An array with one entry for each entry of `states` is said to be "by outcome".
    """

    products: int
    starts: Ints
    states: Ints

    @classmethod
    def of(cls, products: int, offered: Iterable[Iterable[int]]) -> Self:
        outcomes = [[0, *sorted(assortment)] for assortment in offered]
        starts = np.cumsum([0, *map(len, outcomes)], dtype=np.int64)
        states = np.array([state for row in outcomes for state in row], dtype=np.int64)
        return cls(products, starts, states)

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __iter__(self) -> Iterator[tuple[int, ...]]:
        """Yield the products of each assortment."""
        states, starts = self.states.tolist(), self.starts.tolist()
        return (tuple(states[starts[a] + 1 : starts[a + 1]]) for a in range(len(self)))

    @cached_property
    def sizes(self) -> Ints:
        """The number of products in each assortment."""
        return np.diff(self.starts) - 1

    @cached_property
    def owners(self) -> Ints:
        """The index of the assortment, by outcome."""
        return np.repeat(np.arange(len(self)), self.sizes + 1)

    def sum_by_state(self, by_outcome: Floats) -> Floats:
        return np.bincount(self.states, by_outcome, self.products + 1).astype(np.float64)

    def sum_where_offered(self, by_assortment: Floats) -> Floats:
        """Return each state's sum over the assortments that offer it."""
        return self.sum_by_state(by_assortment.take(self.owners))

    def renumbered(self, states: Ints, products: int) -> Self:
        """Return these assortments in another model, where state i is `states[i]`."""
        return replace(self, products=products, states=states[self.states])

    def select(self, keep: Bools) -> Self:
        starts = np.concatenate([[0], np.cumsum(self.sizes[keep] + 1)]).astype(np.int64)
        return replace(self, starts=starts, states=self.states[keep[self.owners]])


@dataclass(frozen=True, eq=False)
class Observations:
    """Visits by outcome, of distinct assortments."""

    assortments: Assortments
    counts: Floats
    records_no_purchase: bool

    @property
    def can_leave(self) -> bool:
        """Whether λ₀ and ρᵢ₀ are fitted. Visits that were not recorded tell nothing of them."""
        return self.records_no_purchase

    @property
    def products(self) -> int:
        return self.assortments.products

    @cached_property
    def visits(self) -> Floats:
        """The visits of each assortment."""
        totals = np.bincount(self.assortments.owners, self.counts, len(self.assortments))
        return totals.astype(np.float64)

    def with_counts(self, counts: Floats) -> Self:
        """Return these assortments with other counts, less those that are left with no visit."""
        keep = replace(self, counts=counts).visits > 0
        kept_counts = counts[keep[self.assortments.owners]]
        return replace(self, assortments=self.assortments.select(keep), counts=kept_counts)
