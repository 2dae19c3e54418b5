"""What a store's movements of stock can be trusted for."""

import numpy as np

from choicechain.numerics.arrays import Bools, Floats
from choicechain.warehouse.stock.sheet import Sheet
from choicechain.warehouse.stock.tuning import RECORDS


def records_deliveries(sheet: Sheet, forwards: Floats, closing: Floats) -> Bools:
    """Return, for each row, whether its store's movements hold most of what was delivered.

    A file of waste, or of the odd transfer, is not a ledger. Counts show what it leaves out.
    """
    if sheet.moved is None:
        return np.zeros(len(sheet.keys), dtype=bool)
    stores = sheet.stores
    recorded = stores.sums(((sheet.moved + sheet.removed) > 0).sum(axis=1))
    unrecorded = stores.sums(((closing > forwards) & np.isfinite(closing)).sum(axis=1))
    is_ledger: Bools = (recorded > 0) & (recorded >= unrecorded)
    return is_ledger[stores.numbers]


def uncounted_levels(sheet: Sheet) -> tuple[Floats, Bools]:
    """Return the stock by movements and sales alone, and the cells in which that is in doubt.

    A product starts with the least that keeps it from falling below zero. If that is more than
    nothing, its lowest point was an empty shelf only if it comes back to just that point.
    """
    levels, is_doubtful = np.empty(sheet.units.shape), np.empty(sheet.units.shape, dtype=bool)
    for first, last in zip(sheet.stores.firsts, sheet.stores.lasts, strict=True):
        rows = slice(first, last + 1)
        balance = -sheet.outflow[rows].cumsum(axis=0).round(RECORDS.decimals)
        lowest = np.minimum(np.minimum.accumulate(balance, axis=0), 0)
        is_empty = balance == lowest[-1]
        spells = (is_empty & ((sheet.units[rows] > 0) | (sheet.removed[rows] > 0))).sum(axis=0)
        is_sure = is_empty & ((lowest[-1] == 0) | (spells > 1))
        levels[rows], is_doubtful[rows] = balance - lowest[-1], (balance == lowest) & ~is_sure
    return levels, is_doubtful
