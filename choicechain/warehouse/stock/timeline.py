"""The stock of each store and product at each period's end, from whatever readings there are.

Going forwards from a reading through the sales gives too little if there was a delivery, and going
backwards from the next one gives too much before it. With no ledger of movements, deliveries are
taken to come before opening: so a count at night speaks for the day that it ends, and a count in
the morning for the day that it starts.
"""

from dataclasses import dataclass

import numpy as np

from choicechain.numerics.arrays import Bools, Floats
from choicechain.numerics.panel import Grain
from choicechain.warehouse.stock.conventions import Conventions, MissingStock
from choicechain.warehouse.stock.series import Groups
from choicechain.warehouse.stock.sheet import Sheet
from choicechain.warehouse.stock.times import NOON, WHOLE_DAY, day_of, place_of
from choicechain.warehouse.stock.tuning import RECORDS


@dataclass(frozen=True, eq=False)
class Timeline:
    """Matrices like the sheet's. Nothing is known of the stock in a row that is not `is_known`.

    `is_offered` takes the records at their word. A cell `is_undecided` between the sale of the
    last counted unit and the first sale after a delivery whose day is not recorded.
    """

    left: Floats
    is_known: Bools
    is_offered: Bools
    is_negative: Bools
    is_contradicted: Bools
    is_undecided: Bools


def trace_stock(sheet: Sheet, conventions: Conventions, last_read_day: int) -> Timeline:
    """`last_read_day` is the last on which any store's stock was recorded."""
    stores, units = sheet.stores, sheet.units
    readings, is_known = _readings(sheet, conventions, last_read_day)
    opening, closing = _at_edges(sheet, readings, conventions)
    before = np.where(np.isnan(opening), stores.previous(closing), opening)
    after = np.where(np.isnan(closing), stores.following(opening), closing)
    gone = sheet.outflow.cumsum(axis=0)
    if sheet.moved is not None:
        # A ledger with no count at all starts from nothing.
        before[stores.firsts] = np.where(
            stores.has_any(~np.isnan(readings)), before[stores.firsts], 0
        )
    forwards = (stores.fill_forward(before + gone - sheet.outflow) - gone).round(RECORDS.decimals)
    backwards = (stores.fill_backward(after + gone) - gone).round(RECORDS.decimals)

    is_undecided = np.zeros(units.shape, dtype=bool)
    if sheet.moved is not None:
        left = np.where(np.isfinite(forwards) | np.isnan(backwards), forwards, backwards)
        is_negative = left < 0
        is_contradicted = ((forwards > 0) & (backwards <= 0)) | ((forwards <= 0) & (backwards > 0))
    else:
        left = _without_ledger(sheet, forwards, backwards, opening, closing)
        is_negative = _speaks_for(sheet, opening < 0, closing < 0, before, after)
        # The next reading finds none left, though the sales cannot have taken it all.
        is_contradicted = (forwards > 0) & np.isfinite(forwards) & (backwards == 0) & (left <= 0)
        is_contradicted |= _sold_from_nothing(sheet, before, after, conventions)
        if not sheet.grains.is_aligned:
            is_long = _days_between(sheet, before, after) > 1
            is_undecided = is_long & (forwards == 0) & (backwards > 0) & (units == 0)
    is_offered = (readings if sheet.grains.is_aligned and sheet.moved is None else left) > 0
    # Stock that went without a sale was there as far as anybody knows.
    left = np.where(is_offered & (units == 0) & ~(left > 0), np.inf, left)
    return Timeline(
        left, is_known, is_offered | (units > 0), is_negative, is_contradicted, is_undecided
    )


def _readings(sheet: Sheet, conventions: Conventions, last_read_day: int) -> tuple[Floats, Bools]:
    """Return the readings with those that missing rows stand for, and the rows that they cover."""
    stores, blocks, days = sheet.stores, sheet.blocks, sheet.days
    readings, is_read = sheet.readings, sheet.is_read
    if conventions.missing is MissingStock.UNCHANGED:
        is_read = _since(stores, is_read) & blocks.is_first & (day_of(sheet.keys) <= last_read_day)
        readings = stores.fill_forward(readings)
    elif conventions.missing is MissingStock.ZERO and not conventions.writes_zeros:
        is_read = is_read | _is_emptied(sheet, conventions)
    if conventions.missing is not MissingStock.UNCOUNTED:
        readings = np.where(is_read[:, None], np.where(np.isnan(readings), 0, readings), np.nan)
    if sheet.moved is not None:
        return readings, stores.has_any(is_read | sheet.moved.any(axis=1))[stores.numbers]
    if sheet.grains.is_aligned and conventions.missing is not MissingStock.UNCOUNTED:
        return readings, is_read
    is_counted = days.has_any(is_read)[days.numbers]
    until = _since(Groups(stores.keys[::-1]), is_counted[::-1])[::-1]
    return readings, _since(stores, is_counted) & until


def _since(stores: Groups, is_event: Bools) -> Bools:
    return ~np.isnan(stores.fill_forward(np.where(is_event, 1, np.nan)[:, None]))[:, 0]


def _is_emptied(sheet: Sheet, conventions: Conventions) -> Bools:
    """Where zeros are left out, an empty shelf has no rows. So has one whose file is late.

    It is empty if the sales have taken just what the last readings left.
    """
    blocks, stores = sheet.blocks, sheet.stores
    if sheet.is_read[blocks.firsts].all() or not (
        sheet.grains.is_aligned or sheet.grains.is_by_day
    ):
        return np.zeros(len(sheet.keys), dtype=bool)
    gone = sheet.outflow.cumsum(axis=0)
    at_end, at_start = gone[blocks.lasts], (gone - sheet.outflow)[blocks.firsts]
    gone = (at_start if conventions.is_at_start else at_end)[blocks.numbers]
    readings = np.where(np.isnan(sheet.readings), 0, sheet.readings)
    left = stores.fill_forward(np.where(sheet.is_read[:, None], readings + gone, np.nan)) - gone
    is_emptied: Bools = blocks.is_first & (left.round(RECORDS.decimals) == 0).all(axis=1)
    return is_emptied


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
    days, units = sheet.days, sheet.units
    if sheet.grains.is_aligned:
        to_come = np.zeros(1)
        leads = ~np.isnan(opening)
    else:
        sold = units.cumsum(axis=0)
        to_come = (sold[days.lasts][days.numbers] - sold).round(RECORDS.decimals)
        is_early = (sheet.grains.sales is Grain.HOUR) & (place_of(sheet.keys) < NOON)
        early = np.where((is_early & sheet.blocks.is_first)[:, None], closing, np.nan)
        leads = ~np.isnan(days.fill_forward(np.fmin(opening, early)))
        leads &= np.isnan(days.fill_backward(closing))
    # A flag cannot be counted down, so the next one says whether the product lasted.
    leads &= (forwards >= to_come) & (np.isfinite(forwards) | np.isnan(backwards))
    unread = np.fmax(forwards, to_come)
    return np.where(leads, forwards, np.where(np.isnan(backwards), unread, backwards))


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
    if conventions.writes_zeros:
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
    last = np.where(np.isnan(after), np.nan, begun)
    return sheet.stores.fill_backward(last) - sheet.stores.fill_forward(first)
