"""A log's counts by day, and the patterns over days that first choices may follow."""

from functools import cached_property

import numpy as np
from scipy import sparse

from choicechain.numerics.arrays import Floats
from choicechain.numerics.chain.observations import Assortments
from choicechain.numerics.tuning import DRIFT
from choicechain.numerics.visits.sample import by_assortment


class Days:
    """A showing is one assortment on one day. An array "by cell" has each outcome of each showing.

    Arrays over states and days have shape (n + 1, days). In a long log, neighbouring days merge.
    """

    def __init__(self, assortments: Assortments, counts: sparse.csr_array) -> None:
        entries, given = counts.tocoo(), counts.shape[0]
        length = min(given, DRIFT.most_days)
        days = entries.row.astype(np.int64) * length // given
        merged = sparse.csr_array((entries.data, (days, entries.col)), (length, counts.shape[1]))
        self.assortments, self.shape = assortments, (assortments.products + 1, length)
        # Shape (days, assortments).
        self.visits = by_assortment(merged, assortments)
        shown = self.visits.tocoo()
        widths = assortments.sizes[shown.col] + 1
        self.showing_days = shown.row.astype(np.int64)
        self.showings = np.repeat(np.arange(len(widths)), widths)
        firsts = assortments.starts[shown.col] - (np.cumsum(widths) - widths)
        self.outcomes = firsts[self.showings] + np.arange(len(self.showings))
        self.states, self.days = assortments.states[self.outcomes], self.showing_days[self.showings]
        self.slots = self.states * length + self.days
        self.exposures: Floats = shown.data[self.showings]
        places = np.searchsorted(
            self.days * counts.shape[1] + self.outcomes, days * counts.shape[1] + entries.col
        )
        self.counts = np.bincount(places, entries.data, len(self.outcomes)).astype(np.float64)
        self.totals: Floats = self.visits.sum(axis=1)

    def by_slot(self, by_cell: Floats) -> Floats:
        """Return the sums by state and day."""
        sums = np.bincount(self.slots, by_cell, self.shape[0] * self.shape[1])
        return sums.astype(np.float64, copy=False).reshape(self.shape)

    def by_day(self, by_cell: Floats) -> Floats:
        return np.bincount(self.days, by_cell, self.shape[1]).astype(np.float64, copy=False)

    def by_outcome(self, by_cell: Floats) -> Floats:
        sums = np.bincount(self.outcomes, by_cell, len(self.assortments.states))
        return sums.astype(np.float64, copy=False)

    @cached_property
    def extended(self) -> Assortments:
        """The assortments, and last the whole range, whose probabilities are λ."""
        own = self.assortments
        starts = np.append(own.starts, len(own.states) + self.shape[0])
        return Assortments(own.products, starts, np.append(own.states, np.arange(self.shape[0])))

    def by_extended(self, on_outcomes: Floats, on_arrivals: Floats) -> Floats:
        """Return sums by the outcomes of `extended`, of two arrays by cell."""
        of_range = np.bincount(self.states, on_arrivals, self.shape[0])
        return np.append(self.by_outcome(on_outcomes), of_range)

    def missing(self, by_slot: Floats) -> Floats:
        """Return, by cell, the sum over the products that its showing lacks."""
        offered = np.bincount(self.showings, by_slot.take(self.slots))
        lacking: Floats = np.maximum(by_slot.sum(axis=0)[self.showing_days] - offered, 0)
        return lacking[self.showings]

    @cached_property
    def trends(self) -> Floats:
        """The slowest waves of a random walk, shape (days, waves)."""
        length = self.shape[1]
        waves = np.arange(1, min(DRIFT.most_waves, length // 4) + 1)
        return np.asarray(np.cos(np.pi * np.outer(np.arange(length) + 0.5, waves) / length) / waves)

    @cached_property
    def spent_dof(self) -> float:
        """About how many of the days go on fitting λ and ρ, for each state.

        A product takes one if it is missing for whole days, and none if every day shows both.
        """
        shares = self.by_slot(self.exposures) / self.totals
        mean = shares.mean(axis=1)
        between = shares.var(axis=1) / np.maximum(mean * (1 - mean), 1e-9)
        return min(1 + float(between.sum()), self.shape[1] / 2)

    @cached_property
    def stock_outs(self) -> Floats:
        """The main patterns in the share of each day for which each product was missing.

        Where first choices follow them, only contrasts within a day tell of substitution (Mundlak).
        """
        shares = (self.by_slot(self.exposures) / self.totals).T
        patterns, sizes, _ = np.linalg.svd(shares - shares.mean(axis=0), full_matrices=False)
        count = min(DRIFT.most_patterns, len(shares) // 2, np.count_nonzero(sizes > 1e-6))
        return np.asarray(patterns[:, :count] * sizes[:count])
