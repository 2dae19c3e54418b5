"""Comparing two assortments."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from choicechain.answers.basis import Basis
from choicechain.answers.figures import UNIT, Figure, Figures
from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.numerics.chain.offer import Offer


@dataclass(frozen=True, eq=False)
class AssortmentChange:
    basis: Basis
    before: Offer
    after: Offer

    @cached_property
    def outcomes(self) -> Ints:
        """State 0, and the products of either assortment."""
        return np.union1d([0], np.union1d(self.before.offered, self.after.offered))

    @cached_property
    def removed(self) -> Ints:
        return np.setdiff1d(self.before.offered, self.after.offered)

    @cached_property
    def added(self) -> Ints:
        return np.setdiff1d(self.after.offered, self.before.offered)

    @cached_property
    def displaced(self) -> float:
        """The share of visits that bought a removed product."""
        return float(self.before.chain.arrivals @ self._to_removed)

    def shares(self) -> pl.DataFrame:
        """Return each outcome's share before and after, and the change."""
        arrivals = self.before.chain.arrivals
        before, after = self._ends
        change = self._by_outcome(arrivals @ (after - before), -before, after)
        shares = {"before": arrivals @ before, "after": arrivals @ after}
        names = {"product": self.basis.names(self.outcomes)}
        return pl.DataFrame(names | shares).hstack(change.frame("change", limits=(-1, 1)))

    def transfers(self) -> Figures:
        """Return each outcome's gain as a share of the displaced demand, which must not be 0."""
        before, after = (ends / self.displaced for ends in self._ends)
        ratios = self.before.chain.arrivals @ (after - before)
        displacing = np.outer(self._to_removed / self.displaced, ratios)
        return self._by_outcome(ratios, -before - displacing, after)

    def incremental(self) -> Figure | None:
        """Return the share of the added products' sales that would not have bought anything."""
        before, after = self._ends
        arrivals, to_added = self.before.chain.arrivals, after @ np.isin(self.outcomes, self.added)
        if (sold := arrivals @ to_added) == 0:
            return None
        share = arrivals @ (before - after)[:, :1] / sold
        by_after = -(after[:, :1] + to_added[:, None] * share) / sold
        return self._figures(share, before[:, :1] / sold, by_after, True).first(UNIT)

    def revenue_change(self, revenues: Floats) -> Figure:
        before, after = (offer.values(revenues)[:, None] for offer in (self.before, self.after))
        change = self.before.chain.arrivals @ (after - before)
        is_changed = len(self.removed) + len(self.added) > 0
        return self._figures(change, -before, after, is_changed).first()

    def _by_outcome(self, estimates: Floats, before: Floats, after: Floats) -> Figures:
        figures = self._figures(estimates, before, after, self.outcomes == 0)
        errors = self.basis.transfer_errors(self.before.offered)
        if errors is None or len(self.removed) != 1:
            return figures
        # The removed product's own change is its λ, which is row 0.
        rows = self.removed[0] * (self.outcomes != self.removed[0])
        return figures.marked_as(errors, rows, self.outcomes)

    def _figures(
        self, estimates: Floats, before: Floats, after: Floats, needs_lost_sales: bool | Bools
    ) -> Figures:
        uses = [self.before.uses, self.after.uses]
        return self.basis.figures(
            estimates, [uses], [[before, after]], needs_lost_sales=needs_lost_sales
        )

    @cached_property
    def _ends(self) -> tuple[Floats, Floats]:
        """`Offer.ends` of both, with a column for each of `outcomes`."""
        both = np.zeros((2, len(self.before.ends), len(self.outcomes)))
        for ends, offer in zip(both, (self.before, self.after), strict=True):
            ends[:, np.searchsorted(self.outcomes, np.append(0, offer.offered))] = offer.ends
        return both[0], both[1]

    @cached_property
    def _to_removed(self) -> Floats:
        chances: Floats = self._ends[0] @ np.isin(self.outcomes, self.removed)
        return chances
