"""Comparing two assortments."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from choicechain.answers.basis import Basis
from choicechain.answers.figures import UNIT, Figure, Figures
from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.numerics.chain.offer import states_in
from choicechain.numerics.chain.stores_offer import StoresOffer


@dataclass(frozen=True, eq=False)
class AssortmentChange:
    basis: Basis
    before: StoresOffer
    after: StoresOffer

    @cached_property
    def outcomes(self) -> Ints:
        """State 0, and the products of either assortment."""
        return np.union1d([0], np.union1d(self.before.offered, self.after.offered))

    @cached_property
    def removed(self) -> Ints:
        return np.setdiff1d(self.before.offered, self.after.offered)

    @cached_property
    def added(self) -> Ints:
        """The products that any store gains."""
        return states_in((self.after.shelves & ~self.before.shelves).any(axis=0))

    @cached_property
    def displaced(self) -> float:
        """The share of visits that bought a removed product."""
        return float(self._shares[0] @ np.isin(self.outcomes, self.removed))

    def shares(self) -> pl.DataFrame:
        """Return each outcome's share before and after, and the change."""
        before, after = self._shares
        each = np.eye(len(self.outcomes))
        change = self._by_outcome(after - before, -each, each)
        columns = {"product": self.basis.names(self.outcomes), "before": before, "after": after}
        limits = (-np.inf, np.inf) if self.after.is_guess else (-1, 1)
        return pl.DataFrame(columns).hstack(change.frame("change", limits=limits))

    def transfers(self) -> Figures:
        """Return each outcome's gain as a share of the displaced demand, which must not be 0."""
        ratios = (self._shares[1] - self._shares[0]) / self.displaced
        each = np.eye(len(self.outcomes)) / self.displaced
        displacing = np.outer(np.isin(self.outcomes, self.removed) / self.displaced, ratios)
        return self._by_outcome(ratios, -each - displacing, each)

    def incremental(self) -> Figure | None:
        """Return the share of the added products' new sales that would not have bought anything."""
        change, is_added = self._shares[1] - self._shares[0], np.isin(self.outcomes, self.added)
        if (sold := change @ is_added) <= 0:
            return None
        share = -change[:1] / sold
        by_before = ((self.outcomes == 0) + is_added * share)[:, None] / sold
        return self._figures(share, by_before, -by_before, True).first(UNIT)

    def revenue_change(self, revenues: Floats) -> Figure:
        earned = revenues[self.outcomes, None]
        change = (self._shares[1] - self._shares[0]) @ earned
        is_changed = len(self.removed) + len(self.added) > 0
        return self._figures(change, -earned, earned, is_changed).first()

    def _by_outcome(self, estimates: Floats, before: Floats, after: Floats) -> Figures:
        figures = self._figures(estimates, before, after, self.outcomes == 0)
        errors = self.basis.transfer_errors(self.before)
        if errors is None or len(self.removed) != 1:
            return figures
        # The removed product's own change is its λ, which is row 0.
        rows = self.removed[0] * (self.outcomes != self.removed[0])
        return figures.marked_as(errors, rows, self.outcomes)

    def _figures(
        self, estimates: Floats, before: Floats, after: Floats, needs_lost_sales: bool | Bools
    ) -> Figures:
        """`before` and `after` are the estimates' slopes in the shares, a row for each outcome."""
        if self.basis.fitted is None:
            return Figures.bare(estimates)
        first, second = (
            self.basis.gradient(offer) @ slopes[self._places(offer)]
            for offer, slopes in ((self.before, before), (self.after, after))
        )
        both = first + second
        return self.basis.figures(estimates, [both.uses], [both], needs_lost_sales=needs_lost_sales)

    @cached_property
    def _shares(self) -> Floats:
        """Those before and those after, with a column for each of `outcomes`."""
        both = np.zeros((2, len(self.outcomes)))
        for shares, offer in zip(both, (self.before, self.after), strict=True):
            shares[self._places(offer)] = offer.shares
        return both

    def _places(self, offer: StoresOffer) -> Ints:
        return np.searchsorted(self.outcomes, np.append(0, offer.offered))
