"""The stock of each store and product at each period's end, from whatever readings there are.

Going forwards from a reading through the sales gives too little if there was a delivery, and going
backwards from the next one gives too much before it. So the two differ only in what they say of a
shelf that the first leaves empty, and there the time of the delivery decides.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from choicechain.numerics.arrays import Bools, Floats
from choicechain.numerics.stores.panel import Grain
from choicechain.warehouse.stock.conventions import Conventions
from choicechain.warehouse.stock.deliveries import time_deliveries
from choicechain.warehouse.stock.miscounts import find_miscounts, miscounted_share
from choicechain.warehouse.stock.missing_rows import completed_readings
from choicechain.warehouse.stock.movements import records_deliveries, uncounted_levels
from choicechain.warehouse.stock.sheet import Sheet
from choicechain.warehouse.stock.times import NOON, WHOLE_DAY, place_of
from choicechain.warehouse.stock.tuning import RECORDS


@dataclass(frozen=True, eq=False)
class Timeline:
    """Matrices like the sheet's. Nothing is known of the stock in a row that is not `is_known`.

    `is_offered` takes the records at their word. A cell `is_undecided` from the sale of the last
    counted unit to the first sale after a delivery whose time cannot be told. It `is_unproven` if
    it is taken to be in stock only because the product sold later, or was counted days later.
    It `is_early` if it is taken to be empty because the store's deliveries come later in the day.
    """

    left: Floats
    is_known: Bools
    is_offered: Bools
    is_negative: Bools
    is_contradicted: Bools
    is_undecided: Bools
    is_unproven: Bools
    is_early: Bools


@dataclass(frozen=True, eq=False)
class _Levels:
    """The readings as each row opened and closed, and what follows from them for its end."""

    sheet: Sheet
    opening: Floats
    closing: Floats

    @cached_property
    def before(self) -> Floats:
        previous = self.sheet.stores.previous(self.closing)
        return np.where(np.isnan(self.opening), previous, self.opening)

    @cached_property
    def after(self) -> Floats:
        following = self.sheet.stores.following(self.opening)
        return np.where(np.isnan(self.closing), following, self.closing)

    @cached_property
    def _gone(self) -> Floats:
        return self.sheet.outflow.cumsum(axis=0)

    @cached_property
    def forwards(self) -> Floats:
        totals = self.sheet.ledgers.fill_forward(self.before + self._gone - self.sheet.outflow)
        return (totals - self._gone).round(RECORDS.decimals)

    @cached_property
    def backwards(self) -> Floats:
        totals = self.sheet.ledgers.fill_backward(self.after + self._gone)
        return (totals - self._gone).round(RECORDS.decimals)


def trace_stock(sheet: Sheet, conventions: Conventions, last_read_day: int) -> Timeline:
    """`last_read_day` is the last on which any store's stock was recorded."""
    units = sheet.units
    readings, is_known = completed_readings(sheet, conventions, last_read_day)
    levels = _Levels(sheet, *_at_edges(sheet, readings, conventions))
    forwards, backwards = levels.forwards, levels.backwards
    left = _without_ledger(sheet, forwards, backwards, levels.opening, levels.closing)
    is_negative = _speaks_for(
        sheet, levels.opening < 0, levels.closing < 0, levels.before, levels.after
    )
    # The next reading finds none left, though the sales cannot have taken it all.
    is_contradicted = (forwards > 0) & np.isfinite(forwards) & (backwards == 0) & (left <= 0)
    is_contradicted |= _sold_from_nothing(sheet, levels.before, levels.after, conventions)
    none = np.zeros(units.shape, dtype=bool)
    found = Timeline(left, is_known, none, is_negative, is_contradicted, none, none, none)
    has_ledger = records_deliveries(sheet, forwards, levels.after)
    if not sheet.grains.is_aligned and not has_ledger.all():
        found = _between_counts(found, levels)
    if has_ledger.any():
        found = _by_ledger(found, levels, has_ledger[:, None])
    wrong_share = miscounted_share(forwards, levels.after)
    if wrong_share and sheet.grains.sales is Grain.HOUR and not sheet.grains.is_aligned:
        is_wrong = find_miscounts(sheet, found.left, ~np.isnan(levels.after), wrong_share)
        found = replace(found, is_contradicted=found.is_contradicted | is_wrong)
    # What was thrown away or sent elsewhere was there to be bought until then.
    left = found.left if sheet.moved is None else found.left + sheet.removed
    is_offered = (readings if sheet.grains.is_aligned and sheet.moved is None else left) > 0
    # Stock that went without a sale was there as far as anybody knows.
    left = np.where(is_offered & (units == 0) & ~(left > 0), np.inf, left)
    return replace(found, left=left, is_offered=is_offered | (units > 0))


def _between_counts(found: Timeline, levels: _Levels) -> Timeline:
    """Place the deliveries that no movement records."""
    sheet, forwards, backwards = levels.sheet, levels.forwards, levels.backwards
    began = (forwards + sheet.outflow).round(RECORDS.decimals)
    is_daily = _days_between(sheet, levels.before, levels.after) <= 1
    is_awaited = (began == 0) & (backwards + sheet.outflow > 0)
    timed = time_deliveries(sheet, np.where(is_daily, forwards, np.inf), backwards, found.left)
    left = timed.left
    # A count in the morning speaks for its day, and after the last count no delivery shows.
    is_led = _is_led(sheet, levels.opening, levels.closing) & (found.left == forwards)
    is_overdrawn = np.isnan(backwards) & (forwards[sheet.stores.lasts] < 0)[sheet.stores.numbers]
    is_undecided = np.where(
        is_daily,
        timed.is_undecided,
        (is_awaited & ~is_led) | (is_overdrawn & (began <= 0)),
    )
    left = np.where(is_overdrawn & (forwards < 0), np.inf, left)
    if sheet.is_receipts:
        is_uncounted = np.isnan(forwards) & np.isnan(backwards)
        is_sold_there = sheet.stores.has_any(sheet.units > 0)[sheet.stores.numbers]
        left = np.where(is_uncounted & is_sold_there, np.inf, left)
    return replace(
        found,
        left=left,
        is_undecided=is_undecided,
        is_unproven=~is_daily & ~(began > 0) & (left > 0) & ~is_undecided,
        is_early=timed.is_early,
    )


def _by_ledger(found: Timeline, levels: _Levels, has_ledger: Bools) -> Timeline:
    """Where deliveries are recorded, forwards and backwards must agree."""
    sheet, forwards, backwards = levels.sheet, levels.forwards, levels.backwards
    left = np.where(np.isfinite(forwards) | np.isnan(backwards), forwards, backwards)
    is_negative, is_uncounted = left < 0, np.isnan(left)
    is_contradicted = ((forwards > 0) & (backwards <= 0)) | ((forwards <= 0) & (backwards > 0))
    is_unproven = np.zeros(left.shape, dtype=bool)
    if is_uncounted.any():
        stores = sheet.stores
        balance, is_lowest = uncounted_levels(sheet)
        is_moved = stores.has_any(sheet.outflow != sheet.units)[stores.numbers]
        is_unproven = is_uncounted & ~is_moved & stores.has_any(sheet.units > 0)[stores.numbers]
        left = np.where(is_unproven, np.inf, np.where(is_uncounted, balance, left))
        is_negative |= is_uncounted & is_lowest & ~is_unproven
    timed = time_deliveries(sheet, left - _dated_deliveries(sheet), left, left)
    by_ledger = {
        "left": timed.left,
        "is_negative": is_negative,
        "is_contradicted": is_contradicted,
        "is_undecided": timed.is_undecided,
        "is_unproven": is_unproven,
        "is_early": timed.is_early,
    }
    merged = {
        name: np.where(has_ledger, cells, getattr(found, name)) for name, cells in by_ledger.items()
    }
    return replace(found, **merged)


def _dated_deliveries(sheet: Sheet) -> Floats:
    """Return, in each hour, what was delivered on its day at a time that is not recorded."""
    firsts = sheet.days.firsts
    is_dated = (place_of(sheet.keys[firsts]) == WHOLE_DAY) & ~sheet.is_open[firsts]
    delivered: Floats = np.maximum(-sheet.outflow[firsts], 0) * is_dated[:, None]
    return delivered[sheet.days.numbers]


def _at_edges(sheet: Sheet, readings: Floats, conventions: Conventions) -> tuple[Floats, Floats]:
    """Return the stock that was read as each row opened, and as it closed."""
    blocks = sheet.blocks
    is_at_start = np.full(len(readings), conventions.is_at_start and not sheet.grains.is_finer)
    if sheet.is_receipts:
        is_at_start &= place_of(sheet.keys) == WHOLE_DAY
    closing = np.full(readings.shape, np.nan)
    closing[blocks.lasts] = np.where(is_at_start[:, None], np.nan, readings)[blocks.firsts]
    return np.where(is_at_start[:, None], readings, np.nan), closing


def _without_ledger(
    sheet: Sheet, forwards: Floats, backwards: Floats, opening: Floats, closing: Floats
) -> Floats:
    """Take deliveries to come before opening, so that each count speaks for its own day."""
    days = sheet.days
    if sheet.grains.is_aligned:
        to_come = np.zeros(1)
        leads = ~np.isnan(opening)
    else:
        sold = sheet.units.cumsum(axis=0)
        to_come = (sold[days.lasts][days.numbers] - sold).round(RECORDS.decimals)
        leads = _is_led(sheet, opening, closing)
    # A flag cannot be counted down, so the next one says whether the product lasted.
    leads &= (forwards >= to_come) & (np.isfinite(forwards) | np.isnan(backwards))
    unread = np.fmax(forwards, to_come)
    return np.where(leads, forwards, np.where(np.isnan(backwards), unread, backwards))


def _is_led(sheet: Sheet, opening: Floats, closing: Floats) -> Bools:
    """Return the cells that follow a morning's count, on a day with no later one."""
    is_morning = (sheet.grains.sales is Grain.HOUR) & (place_of(sheet.keys) < NOON)
    early = np.fmin(
        opening, np.where((is_morning & sheet.blocks.is_first)[:, None], closing, np.nan)
    )
    if np.isnan(early).all():
        return np.zeros(early.shape, dtype=bool)
    return ~np.isnan(sheet.days.fill_forward(early)) & np.isnan(sheet.days.fill_backward(closing))


def _speaks_for(
    sheet: Sheet, at_start: Bools, at_end: Bools, before: Floats, after: Floats
) -> Bools:
    """Spread a mark on some readings over the rows that are worked out from them."""
    if sheet.grains.is_aligned or not (at_start.any() or at_end.any()):
        return at_start | at_end
    forwards = sheet.stores.fill_forward(np.where(np.isnan(before), np.nan, at_start))
    backwards = sheet.stores.fill_backward(np.where(np.isnan(after), np.nan, at_end))
    is_marked: Bools = (forwards == 1) | (backwards == 1)
    return is_marked


def _sold_from_nothing(
    sheet: Sheet, before: Floats, after: Floats, conventions: Conventions
) -> Bools:
    """A whole day may see a delivery and its last sale, but an hour within it hardly does."""
    is_sold = sheet.units > 0
    found = np.zeros(is_sold.shape, dtype=bool)
    if sheet.grains.sales is Grain.HOUR and sheet.grains.is_aligned:
        found = is_sold & (before == 0) & (after == 0) & ~sheet.days.is_first[:, None]
    if conventions.writes_zeros and not sheet.is_receipts:
        found |= is_sold & ~sheet.stores.has_any(~np.isnan(sheet.readings))[sheet.stores.numbers]
    return found


def _days_between(sheet: Sheet, before: Floats, after: Floats) -> Floats:
    """Return the number of trading days that lie between the readings on either side."""
    days = sheet.days
    is_trading = sheet.is_open & ~sheet.is_closed
    has_traded = np.cumsum(is_trading)
    is_days_first = is_trading & (
        has_traded - (has_traded - is_trading)[days.firsts][days.numbers] == 1
    )
    begun = np.cumsum(is_days_first).astype(np.float64)[:, None]
    first = np.where(np.isnan(before), np.nan, begun - is_days_first[:, None])
    first[sheet.stores.firsts] = (begun - is_days_first[:, None])[sheet.stores.firsts]
    last = np.where(np.isnan(after), np.nan, begun)
    return sheet.stores.fill_backward(last) - sheet.stores.fill_forward(first)
