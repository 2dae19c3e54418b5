"""Stores that sell nothing for too long to have been open."""

import numpy as np

from choicechain.numerics.arrays import Bools
from choicechain.warehouse.stock.series import Groups
from choicechain.warehouse.stock.sheet import Sheet
from choicechain.warehouse.stock.times import whole_day
from choicechain.warehouse.stock.tuning import RECORDS


def find_closures(sheet: Sheet, is_offered: Bools) -> Bools:
    """Return the hours in which a store closed early, or that its last export does not reach.

    Nothing sold in the whole store, though what was on the shelf would surely have.
    """
    if not sheet.missed_trade.any():
        return np.zeros(len(sheet.keys), dtype=bool)
    stores, is_idle = sheet.stores, sheet.missed_trade > 0
    rates = stores.sums(sheet.units) / np.maximum(stores.sums(is_offered), 1)
    shares = (rates / np.maximum(rates.sum(axis=1, keepdims=True), 1e-300))[stores.numbers]
    # The rest of a store's trade does not wait on this segment's shelf.
    own = stores.sums(sheet.units.sum(axis=1))
    own /= np.maximum(own + stores.sums(np.nan_to_num(sheet.other_trade)), 1e-300)
    on_offer = 1 - own[stores.numbers] * (shares * ~is_offered).sum(axis=1)
    stretches = Groups(whole_day(sheet.keys) + np.cumsum(sheet.is_open & ~is_idle))
    missed = stretches.sums(sheet.missed_trade * on_offer)[stretches.numbers]
    found: Bools = is_idle & (missed >= RECORDS.missed_sales)
    return found


def find_blank_days(sheet: Sheet) -> Bools:
    """Return the stretches of days with no sale in the whole store, as when a file is missing.

    One product's stock-out cannot explain them, as the others alone would surely have sold.
    """
    stores, days = sheet.stores, sheet.whole_days
    is_blank = ~days.is_any(sheet.units.any(axis=1) | (sheet.other_trade > 0))
    rates = stores.sums(sheet.units) / stores.sums(days.is_first)[:, None]
    others = (rates.sum(axis=1) - rates.max(axis=1))[stores.numbers]
    missed = Groups(2 * stores.numbers + is_blank).totals(days.is_first * others)
    found: Bools = is_blank & (missed >= RECORDS.missed_sales)
    return found
