"""Stores that trade through midnight, as a bar does, or any shop whose times are in UTC.

The night's count is taken after closing, so the timeline sets such a store's clock to put midnight
in the middle of its closed hours. Panels keep the calendar's days.
"""

import numpy as np

from choicechain.numerics.arrays import Ints
from choicechain.warehouse.stock.opening import StoreTrade
from choicechain.warehouse.stock.times import hour_of, store_of
from choicechain.warehouse.stock.tuning import RECORDS


def day_starts(trade: StoreTrade) -> Ints:
    """Return the hour at which each store's day begins, which is below 0 if on the eve."""
    hours, stores = hour_of(trade.keys), int(store_of(trade.keys).max()) + 1
    is_timed = (hours >= 0) & (hours < 24)
    places = 24 * store_of(trade.keys[is_timed]) + hours[is_timed]
    units = np.bincount(places, trade.units[is_timed], 24 * stores).reshape(stores, 24)
    is_open = units > RECORDS.stray_trade * units.sum(axis=1, keepdims=True)
    starts = np.zeros(stores, dtype=np.int64)
    for store in np.flatnonzero(is_open[:, 0] & is_open[:, -1]):
        starts[store] = _middle_of_the_night(np.flatnonzero(is_open[store]))
    return starts


def _middle_of_the_night(open_hours: Ints) -> int:
    pauses = np.diff(open_hours) - 1
    if pauses.max() < RECORDS.shortest_night:
        return 0
    middle = int(open_hours[pauses.argmax()] + 1 + (pauses.max() + 1) // 2)
    return middle if middle <= RECORDS.latest_day_start else middle - 24
