"""Counts that find stock after a day like those that end with none, in a log whose counts err.

A few hours without a sale prove little, but together with how much sold they often tell. Nothing is
assumed of how a store orders: its own counts say how such days end.
"""

import numpy as np

from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.warehouse.stock.series import Groups
from choicechain.warehouse.stock.sheet import Sheet
from choicechain.warehouse.stock.tuning import RECORDS


def miscounted_share(forwards: Floats, counts: Floats) -> float:
    """Of the counts that had to find something left, return the share that found none."""
    is_tested = (forwards > 0) & np.isfinite(forwards) & ~np.isnan(counts)
    wrong, tested = np.count_nonzero(is_tested & (counts == 0)), np.count_nonzero(is_tested)
    return min(float(wrong / (tested + RECORDS.sound_counts)), RECORDS.most_miscounted)


def find_miscounts(sheet: Sheet, left: Floats, is_counted: Bools, wrong_share: float) -> Bools:
    """Return the hours after a product's last sale, where its count is more likely wrong than not.

    If a share w of counts is wrong, and under 2w of like days end with stock, most of those are.
    """
    days, has_sold = sheet.days, sheet.units > 0
    sales = has_sold.cumsum(axis=0, dtype=np.int32)
    is_after = (sales == sales[days.lasts][days.numbers]) & ~has_sold
    is_judged = is_counted[days.lasts] & days.has_any(has_sold.any(axis=1))[:, None]
    has_some = left[days.lasts] > 0
    kinds = _kinds_of_day(sheet, is_after, is_judged & ~has_some)
    alike = np.bincount(kinds[is_judged], minlength=kinds.max() + 1)
    with_some = np.bincount(kinds[is_judged & has_some], minlength=len(alike))
    is_unlikely = (with_some + 1 < 2 * wrong_share * alike)[kinds] & is_judged & has_some
    found: Bools = is_after & is_unlikely[days.numbers]
    return found


def _kinds_of_day(sheet: Sheet, is_after: Bools, is_emptied: Bools) -> Ints:
    """Number each day and product by the sales missed since the last, and by how much sold."""
    days = sheet.days
    stores, sold = Groups(sheet.stores.numbers[days.firsts]), days.sums(sheet.units)
    others = sheet.units.sum(axis=1, keepdims=True) - sheet.units
    rates = stores.sums(sold) / np.maximum(stores.sums(days.sums(others)), 1)
    missed = np.digitize(days.sums(others * is_after) * rates[stores.numbers], RECORDS.missed_units)
    is_sell_out = is_emptied & (sold > 0)
    sell_out = stores.sums(sold * is_sell_out) / np.maximum(stores.sums(is_sell_out), 1)
    is_heavy = (sold >= sell_out[stores.numbers]) & stores.has_any(is_sell_out)[stores.numbers]
    return 2 * missed + is_heavy
