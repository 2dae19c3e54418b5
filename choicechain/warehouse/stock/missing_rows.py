"""The readings of stock that missing rows stand for."""

from dataclasses import replace

import numpy as np

from choicechain.numerics.arrays import Bools, Floats
from choicechain.numerics.stores.panel import Grain
from choicechain.warehouse.stock.conventions import Conventions, MissingStock
from choicechain.warehouse.stock.sheet import Sheet
from choicechain.warehouse.stock.times import LAST_DAY, day_of
from choicechain.warehouse.stock.tuning import RECORDS


def with_unread_products(sheet: Sheet, conventions: Conventions) -> Sheet:
    """Unless rows at zero are left out, a product that sells and never has one has no record."""
    if not conventions.hides_nothing:
        return sheet
    is_unread = sheet.stores.has_any(sheet.units > 0) & ~sheet.stores.has_any(sheet.has_row)
    if not is_unread.any():
        return sheet
    cells = is_unread[sheet.stores.numbers] & sheet.is_read[:, None]
    return replace(
        sheet,
        says_untracked=sheet.says_untracked | cells,
        is_unread=is_unread[sheet.stores.numbers],
    )


def completed_readings(
    sheet: Sheet, conventions: Conventions, last_read_day: int
) -> tuple[Floats, Bools, Bools]:
    """Return the readings with those that missing rows stand for, and the rows that they cover.

    Return also the cells that a blank leaves uncounted.
    """
    stores, grains, is_receipts = sheet.stores, sheet.grains, sheet.grains.is_receipts
    readings, is_read, is_blank = sheet.readings, sheet.is_read, sheet.is_blank
    if conventions.missing is MissingStock.UNCHANGED:
        # A count at night says that stock was unchanged then, and not that it was all day.
        if not is_receipts or grains.is_by_day or grains.sales is Grain.DAY:
            is_read = stores.so_far(is_read) & sheet.blocks.is_first
            is_read &= day_of(sheet.keys) <= last_read_day
        readings = stores.fill_forward(readings)
        if is_blank.any():
            is_blank = stores.latest(is_blank) > stores.latest(sheet.is_counted)
    elif conventions.missing is MissingStock.ZERO and not conventions.writes_zeros:
        is_read = is_read | _is_emptied(sheet, conventions)
    if conventions.missing is not MissingStock.UNCOUNTED:
        is_meant = is_read[:, None] & ~is_blank & ~sheet.is_untracked
        readings = np.where(is_meant, np.where(np.isnan(readings), 0, readings), np.nan)
    if is_receipts:
        if conventions.writes_zeros:
            readings = _of_listed_products(sheet, readings)
        is_delivered = stores.is_any((sheet.outflow < sheet.units).any(axis=1))
        is_known = is_delivered | (stores.is_any(is_read) & ~_is_beyond_counts(sheet, is_read))
    elif grains.is_aligned and conventions.missing is not MissingStock.UNCOUNTED:
        is_known = is_read
    else:
        is_counted = sheet.days.is_any(is_read)
        is_known = stores.so_far(is_counted) & stores.still_to_come(is_counted)
    return readings, is_known, is_blank


def _is_beyond_counts(sheet: Sheet, is_read: Bools) -> Bools:
    """Return the days before a store began to count every night, and those after its last count.

    Their stock-outs cannot be seen, and would spoil what the counted days tell. The first count
    speaks for the eve too, as it may be a morning's.
    """
    days, stores, dates = sheet.days, sheet.stores, day_of(sheet.keys)
    is_counted = days.is_any(is_read)
    next_count = np.append(dates, LAST_DAY)[stores.soonest(is_counted)]
    is_within = (stores.so_far(is_counted) | (next_count <= dates + 1)) & (next_count < LAST_DAY)
    traded = stores.totals(days.is_first & is_within & days.is_any(sheet.units.any(axis=1)))
    nights = stores.totals(days.is_first & is_counted)
    is_nightly = nights >= np.fmax(RECORDS.nightly_share * traded, RECORDS.nights)
    return np.asarray(is_nightly & ~is_within)


def _of_listed_products(sheet: Sheet, readings: Floats) -> Floats:
    """Where counts write their zeros, a product that none of them has is not tracked.

    One that full counts leave out until it first shows up was not yet in the range.
    """
    is_tracked = sheet.stores.is_any(sheet.is_counted)
    is_full = 2 * (sheet.has_row & is_tracked).sum(axis=1) >= is_tracked.sum(axis=1)
    is_seen = sheet.blocks.is_any(sheet.has_row | (sheet.units > 0) | (sheet.outflow != 0))
    is_to_come = ~sheet.stores.so_far(is_seen) & is_full[:, None]
    return np.where(is_tracked, np.where(is_to_come, 0, readings), np.nan)


def _is_emptied(sheet: Sheet, conventions: Conventions) -> Bools:
    """Where zeros are left out, an empty shelf has no rows. So has one whose file is late.

    It is empty if the sales have taken just what the last readings left. In a store that counts
    after nearly every day of receipts, they must have taken at least that.
    """
    blocks, stores, days, grains = sheet.blocks, sheet.stores, sheet.days, sheet.grains
    is_at_start = conventions.is_at_start and not conventions.is_of_eve
    is_nightly = grains.is_receipts and not (is_at_start or grains.is_by_day)
    if sheet.is_read[blocks.firsts].all() or not (
        is_nightly or grains.is_aligned or grains.is_by_day
    ):
        return np.zeros(len(sheet.keys), dtype=bool)
    gone = sheet.gone_when_read(blocks.numbers, conventions.is_at_start)
    totals = np.where(sheet.is_read[:, None], np.fmax(sheet.readings, 0) + gone, np.nan)
    left = (stores.fill_forward(totals) - gone).round(RECORDS.decimals) * ~sheet.is_untracked
    if not is_nightly:
        return np.asarray(blocks.is_first & (left == 0).all(axis=1))
    is_night = np.zeros(len(sheet.keys), dtype=bool)
    is_night[days.lasts] = days.has_any(sheet.units.any(axis=1))
    is_habit = stores.totals(is_night & sheet.is_read) >= RECORDS.nightly_share * stores.totals(
        is_night
    )
    return np.asarray(is_night & is_habit & (left <= 0).all(axis=1))
