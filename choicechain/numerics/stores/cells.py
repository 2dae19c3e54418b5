"""What each cell of a panel says of its demand."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from choicechain.numerics.arrays import Bools, Floats
from choicechain.numerics.stores.panel import Listing, Panel, Stock
from choicechain.numerics.stores.tuning import STORES

# This share of a product's sales lie below its small ones, and above its large ones.
_FEW = 0.03


@dataclass(frozen=True, eq=False)
class Cells:
    """A cell that `is_ignored` says nothing, and `sold` leaves it out. One that `is_evidence` may
    tell of its demand.

    A product's units are counted in its `quanta`: 1 for pieces, 6 if it sells only in sixes, and
    a small amount for weighed goods. `least_sales` is about its smallest purchase, and κ is never
    below `least_clumps`.
    """

    sold: Floats
    is_ignored: Bools
    is_evidence: Bools
    has_demand: Bools
    is_bulk: Bools
    quanta: Floats
    least_sales: Floats
    least_clumps: Floats

    @classmethod
    def of(cls, panel: Panel) -> Self:
        is_bulk, has_demand = bulk_orders(panel), panel.listing != Listing.UNLISTED
        is_ignored = is_bulk | (panel.stock == Stock.PARTLY_LISTED)
        is_evidence = panel.is_offered & has_demand & ~is_ignored
        sold, seen = panel.units * is_evidence, np.count_nonzero(is_evidence, axis=0)
        amounts = [_amounts(x[x > 0], cells) for x, cells in zip(sold.T.copy(), seen, strict=True)]
        return cls(sold, is_ignored, is_evidence, has_demand, is_bulk, *np.array(amounts).T.copy())


def _amounts(sales: Floats, cells: int) -> tuple[float, float, float]:
    """Return a product's quantum, least sale and least clump, from its sales in so many cells."""
    if not len(sales):
        return 1.0, 1.0, 1.0
    small = float(np.partition(sales, place := int(_FEW * len(sales)))[place])
    least = min(small, (sales @ sales / sales.sum() - sales.sum() / cells) or small)
    is_whole = np.all(sales == sales.round()) and sales.max() < 2**53
    quantum = float(np.gcd.reduce(sales.astype(np.int64))) if is_whole else small / 100
    least = max(least, quantum)
    # Where many cells sell nothing, the small sales are single purchases.
    return quantum, least, least if 2 * len(sales) < cells else quantum


def bulk_orders(panel: Panel) -> Bools:
    """Return the sales that are far above the product's large ones in their store.

    A rush that two stores share, such as a feast day, raises the limit, at most to its square.
    """
    ratios = np.zeros(panel.units.shape)
    large = np.array([_large_sales(panel.units[a:b]) for a, b in pairwise(panel.store_starts)])
    if np.isnan(large).any():  # Too few sales to judge by, so the other stores' must do.
        usual = _large_sales(panel.units)
        usual[np.isnan(usual)] = np.fmax.reduce(usual)
        large = np.where(np.isnan(large), usual, large)
    np.divide(panel.units, large[panel.stores], out=ratios)
    is_bulk: Bools = ratios > STORES.bulk_ratio
    if is_bulk.any():
        days = np.unique(panel.days, return_inverse=True)[1]
        peaks = np.zeros((max(len(large), 2), days.max() + 1, panel.products), np.float32)
        np.fmax.at(peaks, (panel.stores, days), ratios.clip(max=STORES.bulk_ratio))
        is_bulk &= ratios > STORES.bulk_ratio * np.partition(peaks, -2, axis=0)[-2][days]
    return is_bulk


def _large_sales(units: Floats) -> Floats:
    """Return each column's, or NaN for one with under five sales."""
    sales = np.count_nonzero(units, axis=0)
    if len(units) < 5:
        return np.full(len(sales), np.nan)
    ordered, columns = np.sort(units, axis=0), np.arange(len(sales))
    places = len(units) - 1 - np.maximum(_FEW * sales, 2).astype(np.int64)
    # Bulk orders that recur would set their own limit, but they leave a gap below them.
    is_gap = ordered[1:] > 2 * STORES.bulk_ratio * ordered[:-1]
    is_gap &= np.arange(len(units) - 1)[:, None] >= len(units) - 1 - sales // 4
    places = np.where(is_gap.any(axis=0), np.minimum(is_gap.argmax(axis=0), places), places)
    return np.where(sales >= 5, ordered[places, columns], np.nan)
