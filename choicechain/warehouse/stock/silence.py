"""Products, and stores, that sell nothing for too long to have been on the shelf, or open."""

import numpy as np

from choicechain.numerics.arrays import Bools, Floats
from choicechain.warehouse.stock.series import Groups
from choicechain.warehouse.stock.sheet import Sheet
from choicechain.warehouse.stock.times import whole_day
from choicechain.warehouse.stock.tuning import RECORDS


def find_silences(units: Floats, is_offered: Bools, is_unproven: Bools, stores: Groups) -> Bools:
    """Return the cells of stretches on offer with no sale, whose chance is negligible.

    It counts the periods with a sale and not the units, so that bulk buyers raise no alarm. A
    period weighs by how many of the other products sold, so that quiet hours raise none either.
    """
    has_sold = units > 0
    is_quiet = is_offered & ~has_sold
    others = has_sold.sum(axis=1, keepdims=True, dtype=np.float32) - has_sold
    sales = stores.sums(has_sold & (others > 0))
    weights = is_quiet * np.where(is_unproven, RECORDS.silence / RECORDS.unproven_silence, 1)
    # Down each column in turn, a stretch starts after every sale and with every store.
    starts = has_sold | stores.is_first[:, None]
    stretches = np.cumsum(starts.T, dtype=np.int32)

    def silent(is_usual: Bools, least_surprise: float) -> Bools:
        rates = (sales / np.maximum(stores.sums(others * is_usual), 1)).astype(np.float32)
        chances = np.minimum(others * rates[stores.numbers], RECORDS.surest_sale)
        surprises = np.bincount(stretches, (-np.log1p(-chances) * weights).T.ravel())
        found: Bools = is_quiet & (surprises >= least_surprise)[stretches].reshape(starts.T.shape).T
        return found

    # A long silence lowers the very rate that it is judged by, so suspects are set aside first.
    suspects = silent(is_offered, RECORDS.silence / 2)
    return silent(is_offered & ~suspects, RECORDS.silence) if suspects.any() else suspects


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
