"""When the stores were open, and how busy, going by all their segments."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.warehouse.stock.series import Groups
from choicechain.warehouse.stock.times import day_of, hour_of, key_of, place_of, store_of, whole_day
from choicechain.warehouse.stock.tuning import RECORDS


def sums_at(wanted: Ints, keys: Ints, values: Floats) -> Floats:
    """Return the sum of the values under each wanted key: NaN where it has no number."""
    is_number = ~np.isnan(values)
    distinct, places = np.unique(keys[is_number], return_inverse=True)
    sums = np.append(np.bincount(places, values[is_number], len(distinct)), np.nan)
    found = np.searchsorted(distinct, wanted)
    return np.where(np.append(distinct, -1)[found] == wanted, sums[found], np.nan)


@dataclass(frozen=True, eq=False)
class StoreTrade:
    """Some stores' periods in order, with all segments' units and any whole-store footfall."""

    keys: Ints
    units: Floats
    footfall: Floats

    @cached_property
    def _busy(self) -> Ints:
        return np.unique(self.keys[(self.units > 0) | (self.footfall > 0)])

    def _weekdays(self, rows: Ints) -> Floats:
        """Return on how many such weekdays each row's store traded."""
        weekdays = _in_week(np.unique(whole_day(self._busy)))
        return sums_at(whole_day(_in_week(rows)), weekdays, np.ones(len(weekdays)))

    def open_hours(self, days: Ints) -> Ints:
        """Return the periods of these stores' days in which they traded, or usually do.

        A file of sales has no row for a quiet hour, and leaving those out would overstate demand.
        """
        slots, busy_days = np.unique(_in_week(self._busy), return_counts=True)
        slots = slots[busy_days >= RECORDS.usual_share * self._weekdays(slots)]
        firsts = np.searchsorted(whole_day(slots), _in_week(days), "left")
        sizes = np.searchsorted(whole_day(slots), _in_week(days), "right") - firsts
        picked = np.arange(sizes.sum()) + np.repeat(firsts - (np.cumsum(sizes) - sizes), sizes)
        traded = self._busy[np.isin(whole_day(self._busy), days)]
        return np.union1d(np.repeat(days, sizes) + place_of(slots[picked]), traded)

    def day_starts(self) -> Ints:
        """Return the hour at which each store's day begins, which is below 0 if on the eve.

        A bar trades through midnight, as does a shop whose times are in UTC. Its count is taken
        after closing, so the timeline sets its clock to put midnight amid its closed hours.
        """
        hours, stores = hour_of(self.keys), store_of(self.keys)
        is_timed, units = (hours >= 0) & (hours < 24), np.zeros((stores.max() + 1, 24))
        np.add.at(units, (stores[is_timed], hours[is_timed]), self.units[is_timed])
        is_open = units > RECORDS.stray_trade * units.sum(axis=1, keepdims=True)
        starts = np.zeros(len(units), dtype=np.int64)
        for store in np.flatnonzero(is_open[:, 0] & is_open[:, -1]):
            open_hours = np.flatnonzero(is_open[store])
            pauses = np.diff(open_hours) - 1
            if pauses.max() >= RECORDS.shortest_night:
                starts[store] = open_hours[pauses.argmax()] + 1 + (pauses.max() + 1) // 2
        return np.where(starts <= RECORDS.latest_day_start, starts, starts - 24)

    def missed(self, rows: Ints) -> Floats:
        """Return the usual receipts, or else units, of each hour in which nothing sold; or 0."""
        trade = self.units if np.isnan(self.footfall).all() else self.footfall
        usual = np.nan_to_num(
            sums_at(_in_week(rows), _in_week(self.keys), trade) / self._weekdays(rows)
        )
        return usual * ~np.isin(rows, self._busy)

    def is_closed(self, rows: Ints) -> Bools:
        """Whether a store sold nothing all day, or ever at that hour, and not by chance."""
        if not len(rows):
            return np.zeros(0, dtype=bool)
        units = np.nan_to_num(sums_at(rows, self.keys, self.units))
        stores, days = Groups(store_of(rows)), Groups(whole_day(rows))
        sold, is_trading = stores.totals(units), days.is_any(units > 0)
        a_day = sold / stores.totals(days.is_first & is_trading).clip(1)
        is_closed_day = ~is_trading & (a_day >= RECORDS.missed_sales)
        # A quiet store shows only over many days that it had not opened yet, or had shut for good.
        is_within = stores.so_far(is_trading) & stores.still_to_come(is_trading)
        a_day = sold / stores.totals(days.is_first & is_within).clip(1)
        missed = Groups(2 * stores.numbers + is_within).totals(days.is_first * a_day)
        is_closed_day |= ~is_within & (missed >= RECORDS.missed_sales)

        slots, an_hour = _in_week(rows), sold / stores.totals(units > 0).clip(1)
        is_closed_hour = (sums_at(slots, slots, units) == 0) & (
            sums_at(slots, slots, an_hour - 1) >= RECORDS.missed_sales
        )
        is_closed: Bools = (is_closed_day | is_closed_hour) & ~np.isin(rows, self._busy)
        return is_closed


def _in_week(keys: Ints) -> Ints:
    return key_of(store_of(keys), day_of(keys) % 7, place_of(keys))
