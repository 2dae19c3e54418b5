"""The readings of stock that missing rows stand for."""

import numpy as np

from choicechain.numerics.arrays import Bools, Floats
from choicechain.numerics.stores.panel import Grain
from choicechain.warehouse.stock.conventions import Conventions, MissingStock
from choicechain.warehouse.stock.series import Groups
from choicechain.warehouse.stock.sheet import Sheet
from choicechain.warehouse.stock.times import day_of
from choicechain.warehouse.stock.tuning import RECORDS


def completed_readings(
    sheet: Sheet, conventions: Conventions, last_read_day: int
) -> tuple[Floats, Bools]:
    """Return the readings with those that missing rows stand for, and the rows that they cover."""
    stores, blocks, days = sheet.stores, sheet.blocks, sheet.days
    readings, is_read = sheet.readings, sheet.is_read
    if conventions.missing is MissingStock.UNCHANGED:
        # A count at night says that stock was unchanged then, and not that it was all day.
        if not sheet.is_receipts or sheet.grains.is_by_day or sheet.grains.sales is Grain.DAY:
            is_read = _since(stores, is_read) & blocks.is_first
            is_read &= day_of(sheet.keys) <= last_read_day
        readings = stores.fill_forward(readings)
    elif conventions.missing is MissingStock.ZERO and not conventions.writes_zeros:
        is_read = is_read | _is_emptied(sheet, conventions)
    if conventions.missing is not MissingStock.UNCOUNTED:
        readings = np.where(is_read[:, None], np.where(np.isnan(readings), 0, readings), np.nan)
    if sheet.is_receipts:
        if conventions.writes_zeros:
            readings = _of_listed_products(sheet, readings)
        is_delivered = stores.has_any((sheet.outflow < sheet.units).any(axis=1))[stores.numbers]
        is_counted = stores.has_any(is_read)[stores.numbers] & ~_is_beyond_counts(sheet, is_read)
        return readings, is_delivered | is_counted
    if sheet.grains.is_aligned and conventions.missing is not MissingStock.UNCOUNTED:
        return readings, is_read
    is_counted = days.has_any(is_read)[days.numbers]
    until = _since(Groups(stores.keys[::-1]), is_counted[::-1])[::-1]
    return readings, _since(stores, is_counted) & until


def _is_beyond_counts(sheet: Sheet, is_read: Bools) -> Bools:
    """Return the days before a store began to count every night, and those after its last count.

    Their stock-outs cannot be seen, and would spoil what the counted days tell. The first count
    speaks for the eve too, as it may be a morning's.
    """
    days = sheet.days
    stores, dates = Groups(sheet.stores.numbers[days.firsts]), day_of(sheet.keys[days.firsts])
    is_counted = days.has_any(is_read)
    counted_on = np.where(is_counted, dates, np.nan)
    first, last = (
        x.reduceat(counted_on, stores.firsts)[stores.numbers] for x in (np.fmin, np.fmax)
    )
    is_within = (dates >= first - 1) & (dates <= last)
    traded = stores.sums(is_within & days.has_any(sheet.units.any(axis=1)))
    is_nightly = stores.sums(is_counted) >= np.fmax(RECORDS.nightly_share * traded, RECORDS.nights)
    is_beyond: Bools = (is_nightly[stores.numbers] & ~is_within)[days.numbers]
    return is_beyond


def _of_listed_products(sheet: Sheet, readings: Floats) -> Floats:
    """Where counts write their zeros, a product that none of them has is not tracked.

    One that full counts leave out until it first shows up was not yet in the range.
    """
    stores, is_read = sheet.stores, ~np.isnan(sheet.readings)
    is_tracked = stores.has_any(is_read)[stores.numbers]
    is_full = 2 * is_read.sum(axis=1) >= is_tracked.sum(axis=1)
    is_seen = is_read | (sheet.units > 0) | (sheet.outflow != 0)
    if len(sheet.blocks.firsts) < len(is_seen):
        is_seen = sheet.blocks.has_any(is_seen)[sheet.blocks.numbers]
    seen = is_seen.cumsum(axis=0, dtype=np.int32)
    is_unseen = seen == (seen - is_seen)[stores.firsts][stores.numbers]
    return np.where(is_tracked, np.where(is_unseen & is_full[:, None], 0, readings), np.nan)


def _since(stores: Groups, is_event: Bools) -> Bools:
    return ~np.isnan(stores.fill_forward(np.where(is_event, 1, np.nan)[:, None]))[:, 0]


def _is_emptied(sheet: Sheet, conventions: Conventions) -> Bools:
    """Where zeros are left out, an empty shelf has no rows. So has one whose file is late.

    It is empty if the sales have taken just what the last readings left.
    """
    blocks, stores = sheet.blocks, sheet.stores
    if sheet.is_receipts and not (conventions.is_at_start or sheet.grains.is_by_day):
        return _is_bare_night(sheet)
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


def _is_bare_night(sheet: Sheet) -> Bools:
    """Return the last row of a day with no count, in a store that counts after nearly every day.

    The sales must have taken at least what the last count found.
    """
    stores, days, gone = sheet.stores, sheet.days, sheet.outflow.cumsum(axis=0)
    totals = np.where(sheet.is_read[:, None], np.nan_to_num(sheet.readings, posinf=np.inf), np.nan)
    is_taken = (stores.fill_forward(totals + gone) - gone <= 10.0**-RECORDS.decimals).all(axis=1)
    is_night = np.zeros(len(sheet.keys), dtype=bool)
    is_night[days.lasts] = days.has_any(sheet.units.any(axis=1))
    is_habit = stores.sums(is_night & sheet.is_read) >= RECORDS.nightly_share * stores.sums(
        is_night
    )
    is_bare: Bools = is_night & is_taken & is_habit[stores.numbers]
    return is_bare
