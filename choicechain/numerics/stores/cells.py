"""What each cell of a panel says of its demand."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from choicechain.numerics.arrays import Bools, Codes, Floats
from choicechain.numerics.stores.compiled import sum_by
from choicechain.numerics.stores.flows import ABSENT, LASTED, PASSING, RAN_OUT, SILENT
from choicechain.numerics.stores.panel import Listing, Panel, Stock
from choicechain.numerics.stores.tuning import STORES

# A product's large sales in a store are those that this share of them exceed, and at least two.
_LARGER_SALES = 0.03


@dataclass(frozen=True, eq=False)
class Cells:
    """`kinds` has the codes of `flows`, and `sold` is 0 where a cell says nothing.

    A product's units are counted in its `quanta`: 1 for pieces, 6 if it sells only in sixes, and
    a small amount for weighed goods. `least_sales` is about its smallest purchase.
    """

    kinds: Codes
    sold: Floats
    has_demand: Bools
    is_bulk: Bools
    quanta: Floats
    least_sales: Floats

    @classmethod
    def of(cls, panel: Panel) -> Self:
        is_bulk, has_sold = bulk_orders(panel), panel.units > 0
        kinds = np.zeros(len(Stock), np.int8)
        kinds[list(Stock)] = ABSENT, LASTED, RAN_OUT, PASSING
        kinds = kinds[panel.stock]
        has_demand = panel.listing != Listing.UNLISTED
        kinds[~has_demand] = PASSING
        kinds[is_bulk | (has_sold & (kinds == PASSING))] = SILENT
        sold = np.where(kinds == SILENT, 0.0, panel.units)
        quanta, least = np.array([_amounts(units[units > 0]) for units in sold.T]).T.copy()
        return cls(kinds, sold, has_demand, is_bulk, quanta, least)

    @property
    def is_evidence(self) -> Bools:
        return np.asarray((self.kinds == LASTED) | (self.kinds == RAN_OUT))

    def hiding(self, periods: Bools) -> Self:
        kinds = np.where(periods[:, None], np.int8(SILENT), self.kinds)
        return replace(self, kinds=kinds, sold=self.sold * ~periods[:, None])


def _amounts(sales: Floats) -> tuple[float, float]:
    """Return a product's quantum and its least sale."""
    if not len(sales):
        return 1.0, 1.0
    least = min(float(np.quantile(sales, 0.1)), sales.var() / sales.mean() or np.inf)
    is_whole = np.all(sales == sales.round()) and sales.max() < 2**53
    quantum = float(np.gcd.reduce(sales.astype(np.int64))) if is_whole else least / 10
    return quantum, max(least, quantum)


def bulk_orders(panel: Panel) -> Bools:
    """Return the sales that are far above the product's large ones in their store.

    A rush that several stores share, such as a feast day, raises the limit for all of them.
    """
    ratios = np.zeros(panel.units.shape)
    starts = np.searchsorted(panel.stores, np.arange(panel.stores.max() + 2))
    large = np.array([_large_sales(panel.units[first:end]) for first, end in pairwise(starts)])
    if np.isnan(large).any():  # Too few sales to judge by, so the other stores' must do.
        usual = _large_sales(panel.units)
        usual[np.isnan(usual)] = np.fmax.reduce(usual)
        large = np.where(np.isnan(large), usual, large)
    np.divide(panel.units, large[panel.stores], out=ratios)
    is_bulk: Bools = ratios > STORES.bulk_ratio
    if is_bulk.any():
        days = panel.days - panel.days.min()
        peaks = np.zeros((panel.store_days.max() + 1, panel.products))
        np.fmax.at(peaks, panel.store_days, ratios)
        of_peaks = days[np.unique(panel.store_days, return_index=True)[1]]
        others = sum_by(of_peaks, peaks > 0) - 1
        logs = np.log(peaks, out=np.zeros(peaks.shape), where=peaks > 0)
        rush = (sum_by(of_peaks, logs)[of_peaks] - logs) / np.maximum(others, 1)[of_peaks]
        is_bulk &= ratios > STORES.bulk_ratio * np.exp(rush)[panel.store_days]
    return is_bulk


def _large_sales(units: Floats) -> Floats:
    """Return each column's, or NaN for one with under five sales."""
    sales = np.count_nonzero(units, axis=0)
    if len(units) < 5:
        return np.full(len(sales), np.nan)
    larger = np.maximum(_LARGER_SALES * sales, 2).astype(np.int64)
    found = np.sort(units, axis=0)[len(units) - 1 - larger, np.arange(len(sales))]
    return np.where(sales >= 5, found, np.nan)
