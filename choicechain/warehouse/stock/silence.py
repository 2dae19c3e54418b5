"""Products recorded in stock that sell nothing for too long to have been on the shelf."""

import numpy as np

from choicechain.numerics.arrays import Bools, Floats
from choicechain.warehouse.stock.series import Groups
from choicechain.warehouse.stock.tuning import RECORDS


def find_silences(units: Floats, is_offered: Bools, stores: Groups) -> Bools:
    """Return the cells of stretches on offer with no sale, whose chance is negligible.

    It counts the periods with a sale and not the units, so that bulk buyers raise no alarm. A
    period weighs by how many of the other products sold, so that quiet hours raise none either.
    """
    has_sold = units > 0
    is_quiet = is_offered & ~has_sold
    others = has_sold.sum(axis=1, keepdims=True, dtype=np.float32) - has_sold
    sales = stores.sums(has_sold & (others > 0))
    # Down each column in turn, a stretch starts after every sale and with every store.
    starts = has_sold | stores.is_first[:, None]
    stretches = np.cumsum(starts.T, dtype=np.int32)

    def silent(is_usual: Bools, least_surprise: float) -> Bools:
        rates = (sales / np.maximum(stores.sums(others * is_usual), 1)).astype(np.float32)
        chances = np.minimum(others * rates[stores.numbers], RECORDS.surest_sale)
        surprises = np.bincount(stretches, (-np.log1p(-chances) * is_quiet).T.ravel())
        found: Bools = is_quiet & (surprises >= least_surprise)[stretches].reshape(starts.T.shape).T
        return found

    # A long silence lowers the very rate that it is judged by, so suspects are set aside first.
    suspects = silent(is_offered, RECORDS.silence / 2)
    return silent(is_offered & ~suspects, RECORDS.silence) if suspects.any() else suspects
