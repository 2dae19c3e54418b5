"""The stock of each store and product at each period's end, from whatever readings there are.

Going forwards from a reading through the sales gives too little if there was a delivery, and going
backwards from the next one gives too much before it. So the two differ only in what they say of a
shelf that the first leaves empty. That is left open, for the store model to judge by the sales.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from choicechain.numerics.arrays import Bools, Floats
from choicechain.warehouse.stock.conventions import Conventions
from choicechain.warehouse.stock.missing_rows import completed_readings
from choicechain.warehouse.stock.movements import records_deliveries, uncounted_levels
from choicechain.warehouse.stock.sheet import Sheet
from choicechain.warehouse.stock.times import NOON, WHOLE_DAY, place_of
from choicechain.warehouse.stock.tuning import RECORDS


@dataclass(eq=False)
class Timeline:
    """Matrices like the sheet's. Nothing is known of the stock in a row that is not `is_known`.

    A row `is_morning` if it has a count from before noon. `is_offered` takes the records at their
    word. A cell `is_awaited` from the sale of the last counted unit to the first sale after a
    delivery whose time is not recorded. It `is_unproven` if it is taken to be in stock only because
    the product sold later, or was counted days later. It `is_untold` if its count is blank and
    those around it leave the matter open.
    """

    left: Floats
    is_known: Bools
    is_morning: Bools
    is_offered: Bools
    is_negative: Bools
    is_contradicted: Bools
    is_awaited: Bools
    is_unproven: Bools
    is_untold: Bools


class _Levels:
    """The readings as each row opened and closed, and what follows from them for its end."""

    def __init__(self, sheet: Sheet, readings: Floats, is_at_start: bool) -> None:
        self.sheet, blocks, gone = sheet, sheet.blocks, sheet.gone
        is_opening = sheet.is_opening(is_at_start)
        self.opening = opening = np.where(is_opening, readings, np.nan)
        self.closing = closing = np.where(is_opening, np.nan, readings)
        # A date's count stands in its day's first row, and yields to a timed one in the last.
        firsts, lasts = (
            rows[blocks.firsts < blocks.lasts] for rows in (blocks.firsts, blocks.lasts)
        )
        closing[lasts] = np.where(np.isnan(closing[lasts]), closing[firsts], closing[lasts])
        closing[firsts] = np.nan
        places = place_of(sheet.keys)[:, None]
        is_morning = sheet.grains.is_hourly & (places > WHOLE_DAY) & (places < NOON)
        is_morning &= blocks.is_first[:, None]
        self.is_morning = ~np.isnan(opening) | (is_morning & ~np.isnan(closing))
        self.before = np.where(np.isnan(opening), sheet.stores.previous(closing), opening)
        self.after = np.where(np.isnan(closing), sheet.stores.following(opening), closing)
        forwards = sheet.ledgers.fill_forward(self.before + gone - sheet.outflow) - gone
        backwards = sheet.ledgers.fill_backward(self.after + gone) - gone
        self.forwards, self.backwards = (x.round(RECORDS.decimals) for x in (forwards, backwards))

    @cached_property
    def is_led(self) -> Bools:
        """The cells that follow a morning's count, on a day with no later one."""
        days = self.sheet.days
        is_early, is_counted = self.is_morning, ~np.isnan(self.closing)
        return (
            days.so_far(is_early) & ~days.still_to_come(is_counted) if is_early.any() else is_early
        )


def trace_stock(sheet: Sheet, conventions: Conventions, last_read_day: int) -> Timeline:
    """`last_read_day` is the last on which any store's stock was recorded."""
    units, is_aligned = sheet.units, sheet.grains.is_aligned
    readings, is_known, is_blank = completed_readings(sheet, conventions, last_read_day)
    levels = _Levels(sheet, readings, conventions.is_at_start)
    forwards, backwards, left = levels.forwards, levels.backwards, _without_ledger(levels)
    is_carried = (forwards > 0) & np.isfinite(forwards)
    # The next reading finds none left, though the sales cannot have taken it all.
    is_contradicted = is_carried & (backwards == 0) & (left <= 0)
    is_contradicted |= _sold_from_nothing(levels, conventions)
    by_row, none = (
        (is_known, np.asarray(levels.is_morning.any(axis=1))),
        np.zeros(units.shape, dtype=bool),
    )
    found = Timeline(left, *by_row, none, _below_zero(levels), is_contradicted, *[none] * 3)
    has_ledger = records_deliveries(sheet, forwards, levels.after)[:, None]
    if is_aligned and is_blank.any():
        is_empty = (backwards <= 0) | ((forwards == 0) & np.isnan(backwards))
        found.is_untold = is_blank & ~(is_carried | is_empty | has_ledger)
    if not is_aligned and not has_ledger.all():
        _doubt_deliveries(found, levels)
    if has_ledger.any():
        for name, cells in _by_ledger(levels).items():
            setattr(found, name, np.where(has_ledger, cells, getattr(found, name)))
    # What was thrown away or sent elsewhere was there to be bought until then.
    left = found.left if sheet.moved is None else found.left + sheet.removed
    is_offered = left > 0
    if is_aligned and sheet.moved is None:
        is_offered = (readings > 0) | (is_blank & is_offered)
    # Stock that went without a sale was there as far as anybody knows.
    is_there = (is_offered & (units == 0) & ~(left > 0)) | sheet.is_untracked
    found.left = np.where(is_there, np.inf, left)
    found.is_offered = is_offered | is_there | (units > 0)
    return found


def _doubt_deliveries(found: Timeline, levels: _Levels) -> None:
    """Mark what depends on the time of those that no movement records."""
    sheet, forwards, backwards = levels.sheet, levels.forwards, levels.backwards
    began = (forwards + sheet.outflow).round(RECORDS.decimals)
    is_daily = _days_between(sheet, levels.before, levels.after) <= 1
    # A count in the morning speaks for its day, and after the last count no delivery shows.
    is_awaited = _is_awaited(forwards, backwards)
    is_awaited &= ~(levels.is_led & (found.left == forwards))
    is_overdrawn = np.isnan(backwards) & (forwards[sheet.stores.lasts] < 0)[sheet.stores.numbers]
    is_awaited |= is_overdrawn & (began <= 0)
    is_there = is_overdrawn & (forwards < 0)
    if sheet.grains.is_receipts:
        is_there |= np.isnan(forwards) & np.isnan(backwards) & sheet.stores.is_any(sheet.units > 0)
    found.left = np.where(is_there, np.inf, found.left)
    found.is_awaited = is_awaited & np.isnan(levels.after)
    found.is_unproven = ~is_daily & ~(began > 0) & (found.left > 0) & np.isnan(levels.after)


def _is_awaited(without: Floats, delivered: Floats) -> Bools:
    """Return the cells that end empty `without` a delivery which is still to show."""
    return np.asarray((without.round(RECORDS.decimals) == 0) & (delivered > 0))


def _by_ledger(levels: _Levels) -> dict[str, Floats | Bools]:
    """Where deliveries are recorded, forwards and backwards must agree."""
    sheet, forwards, backwards = levels.sheet, levels.forwards, levels.backwards
    left = np.where(np.isfinite(forwards) | np.isnan(backwards), forwards, backwards)
    is_negative, is_uncounted = left < 0, np.isnan(left)
    is_unproven = is_uncounted & sheet.stores.is_any(sheet.units > 0)
    is_unproven &= ~sheet.stores.is_any(sheet.outflow != sheet.units)
    if is_uncounted.any():
        balance, is_lowest = uncounted_levels(sheet)
        left = np.where(is_unproven, np.inf, np.where(is_uncounted, balance, left))
        is_negative |= is_uncounted & is_lowest & ~is_unproven
    dated = _dated_deliveries(sheet)
    is_at_odds = ((forwards > 0) & (backwards <= 0)) | ((forwards <= 0) & (backwards > 0))
    return {
        "left": left,
        "is_awaited": _is_awaited(left - dated, left) & (dated > 0) & sheet.grains.is_hourly,
        "is_negative": is_negative,
        "is_contradicted": is_at_odds,
        "is_unproven": is_unproven,
    }


def _dated_deliveries(sheet: Sheet) -> Floats:
    """Return, in each hour, what was delivered on its day at a time that is not recorded."""
    firsts = sheet.days.firsts
    is_dated = (place_of(sheet.keys[firsts]) == WHOLE_DAY) & ~sheet.is_open[firsts]
    delivered: Floats = np.maximum(-sheet.outflow[firsts], 0) * is_dated[:, None]
    return delivered[sheet.days.numbers]


def _without_ledger(levels: _Levels) -> Floats:
    """Take deliveries to come before opening, so that each count speaks for its own day."""
    sheet, forwards, backwards = levels.sheet, levels.forwards, levels.backwards
    to_come = np.zeros(1)
    if sheet.grains.is_hourly and not sheet.grains.is_aligned:
        sold = sheet.units.cumsum(axis=0)
        to_come = (sold[sheet.days.lasts][sheet.days.numbers] - sold).round(RECORDS.decimals)
    leads = ~np.isnan(levels.opening) if sheet.grains.is_aligned else levels.is_led
    # A flag cannot be counted down, so the next one says whether the product lasted.
    leads = leads & (forwards >= to_come) & (np.isfinite(forwards) | np.isnan(backwards))
    unread = np.fmax(forwards, to_come)
    return np.where(leads, forwards, np.where(np.isnan(backwards), unread, backwards))


def _below_zero(levels: _Levels) -> Bools:
    """Return the readings below zero, and the rows that are worked out from them."""
    stores, at_start, at_end = levels.sheet.stores, levels.opening < 0, levels.closing < 0
    if levels.sheet.grains.is_aligned or not (at_start.any() or at_end.any()):
        return at_start | at_end
    forwards = stores.fill_forward(np.where(np.isnan(levels.before), np.nan, at_start))
    backwards = stores.fill_backward(np.where(np.isnan(levels.after), np.nan, at_end))
    return np.asarray((forwards == 1) | (backwards == 1))


def _sold_from_nothing(levels: _Levels, conventions: Conventions) -> Bools:
    """A whole day may see a delivery and its last sale, but an hour within it hardly does."""
    sheet, found = levels.sheet, np.zeros(1, dtype=bool)
    if sheet.grains.is_hourly and sheet.grains.is_aligned:
        found = (levels.before == 0) & (levels.after == 0) & ~sheet.days.is_first[:, None]
    if conventions.writes_zeros and not sheet.grains.is_receipts:
        found = found | ~sheet.stores.is_any(sheet.has_row)
    return found & (sheet.units > 0)


def _days_between(sheet: Sheet, before: Floats, after: Floats) -> Floats:
    """Return the number of trading days that lie between the readings on either side."""
    is_trading = sheet.is_open & ~sheet.is_closed
    has_begun = np.roll(sheet.days.so_far(is_trading), 1) & ~sheet.days.is_first
    is_days_first = (is_trading & ~has_begun)[:, None]
    begun = np.cumsum(is_days_first, axis=0, dtype=np.float32)
    first = np.where(
        np.isnan(before) & ~sheet.stores.is_first[:, None], np.nan, begun - is_days_first
    )
    last = np.where(np.isnan(after), np.nan, begun)
    return sheet.stores.fill_backward(last) - sheet.stores.fill_forward(first)
