"""What a store's movements of stock can be trusted for."""

import numpy as np

from choicechain.numerics.arrays import Bools, Floats
from choicechain.warehouse.stock.sheet import Sheet
from choicechain.warehouse.stock.times import day_of
from choicechain.warehouse.stock.tuning import RECORDS


def records_deliveries(sheet: Sheet, forwards: Floats, closing: Floats) -> Bools:
    """Return, for each row, whether its store's movements hold most of what was delivered.

    A file of waste, or of the odd transfer, is not a ledger. Counts show what it leaves out.
    """
    if sheet.moved is None:
        return np.zeros(len(sheet.keys), dtype=bool)
    stores = sheet.stores
    recorded = stores.totals(((sheet.moved + sheet.removed) > 0).sum(axis=1))
    unrecorded = stores.totals(((closing > forwards) & np.isfinite(closing)).sum(axis=1))
    return np.asarray((recorded > 0) & (recorded >= unrecorded))


def uncounted_levels(sheet: Sheet) -> tuple[Floats, Bools]:
    """Return the stock by movements and sales alone, and the cells in which that is in doubt.

    A product starts with the least that keeps it from falling below zero. If that is more than
    nothing, its lowest point was an empty shelf only if it comes back to just that point. Days
    that the movements may not reach yet do not move that point.
    """
    levels, is_doubtful = np.empty(sheet.units.shape), np.empty(sheet.units.shape, dtype=bool)
    for first, last in zip(sheet.ledgers.firsts, sheet.ledgers.lasts, strict=True):
        rows = slice(first, last + 1)
        balance = -sheet.outflow[rows].cumsum(axis=0).round(RECORDS.decimals)
        is_overdue = _is_overdue(sheet, rows)[:, None]
        lowest = np.minimum(np.minimum.accumulate(balance * ~is_overdue, axis=0), 0)
        is_overdrawn = is_overdue & (balance <= lowest[-1]) & (balance[-1] < lowest[-1])
        is_empty = (balance == lowest[-1]) & ~is_overdrawn
        spells = (is_empty & ((sheet.units[rows] > 0) | (sheet.removed[rows] > 0))).sum(axis=0)
        is_sure = is_empty & ((lowest[-1] == 0) | (spells > 1))
        levels[rows] = balance - lowest[-1]
        is_doubtful[rows] = ((balance <= lowest) & ~is_sure) | is_overdrawn
    return levels, is_doubtful


def _is_overdue(sheet: Sheet, rows: slice) -> Bools:
    """Return the rows from the day on which the longest wait for a delivery would have ended."""
    days = day_of(sheet.keys[rows])
    delivered = np.unique(days[(sheet.outflow[rows] < sheet.units[rows]).any(axis=1)])
    if len(delivered) < RECORDS.trading_deliveries:
        return np.zeros(len(days), dtype=bool)
    is_overdue: Bools = days >= delivered[-1] + np.diff(delivered).max()
    return is_overdue
