"""One segment's rows from the database, laid out as a sheet."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.numerics.stores.panel import Grain
from choicechain.warehouse.stock.cells import Cells
from choicechain.warehouse.stock.opening import StoreTrade, sums_at
from choicechain.warehouse.stock.series import Groups
from choicechain.warehouse.stock.sheet import CLOSING, UNTIMED, Sheet
from choicechain.warehouse.stock.times import (
    MIDNIGHT,
    ONE_DAY,
    WHOLE_DAY,
    Grains,
    has_times,
    later_by,
    place_of,
    store_of,
    whole_day,
)
from choicechain.warehouse.stock.tuning import RECORDS


@dataclass(frozen=True, eq=False)
class SheetRecords:
    """`periods` and `cells` are rows of sql/window/shelf/periods.sql and cells.sql.

    `covered` has the keys of the stores' days that sales cover.
    """

    segment: str
    products: int
    grains: Grains
    periods: pl.DataFrame
    cells: pl.DataFrame
    covered: Ints
    trade: StoreTrade
    covariates: Sequence[str]


def lay_out(records: SheetRecords, is_of_eve: bool = False) -> Sheet:
    """A dated count is of the store's trading day, unless the calendar's loses less stock.

    If it `is_of_eve`, it is laid out as the last of the day before its date.
    """
    grains, starts = records.grains, records.trade.day_starts()
    if grains.is_aligned or not grains.is_hourly or not starts.any():
        return _lay_out(records, 0 * starts, is_of_eve)
    sheets = [_lay_out(records, x, is_of_eve) for x in [starts, 0 * starts][: 1 + grains.is_by_day]]
    return max(sheets, key=lambda sheet: max(np.fmin(each, 0).sum() for each in sheet.gains))


def _lay_out(records: SheetRecords, starts: Ints, is_of_eve: bool) -> Sheet:
    grains, periods, given = records.grains, records.periods, records.trade
    is_hourly, has_sales = grains.is_hourly, periods["has_sales"].to_numpy()
    # A day's footfall says nothing of its hours.
    is_unfit = is_hourly and not has_times(given.keys[~np.isnan(given.footfall)])
    traded = later_by(grains.rows_of(given.keys), -starts)
    trade = StoreTrade(traded, given.units, given.footfall + (np.nan if is_unfit else 0))
    times = periods["key"].to_numpy()
    if grains.is_by_day:
        times = np.where(has_sales | (place_of(times) > MIDNIGHT + 1), times, whole_day(times))
    own = later_by(grains.rows_of(times), -starts)
    is_of_eve &= grains.sales in (Grain.HOUR, Grain.DAY) and not grains.is_finer
    is_moved = is_of_eve & (place_of(times) == WHOLE_DAY) & periods["has_stock"].to_numpy()
    read = own - ONE_DAY * is_moved
    own = np.where(has_sales | periods["has_moves"].to_numpy(), own, read)
    usual = _usual_periods(records, trade, starts)
    keys = np.unique(np.concatenate([own, read, usual]))
    calendar_keys, days = later_by(keys, starts), Groups(whole_day(keys))
    first, shape = periods["number"][0], (len(keys), records.products)
    cells = counts = Cells(records.cells, first, np.searchsorted(keys, own), shape)
    if (read != own).any():
        counts = Cells(records.cells, first, np.searchsorted(keys, read), shape)

    def flagged(column: str) -> Bools:
        return np.isin(keys, own[periods[column].to_numpy()])

    def summed(column: str) -> Floats:
        return sums_at(keys, own, periods[column].to_numpy())

    is_open = np.isin(keys, usual) | flagged("has_sales") | (grains.is_aligned or not is_hourly)
    units, footfall = cells.sums("units"), summed("footfall")
    has_footfall = not (np.isnan(footfall).all() and np.isnan(given.footfall).all())
    if is_hourly and not has_times(own[periods["footfall"].is_not_null().to_numpy()]):
        footfall[:] = np.nan
    footfall = np.where(np.isnan(footfall), sums_at(keys, trade.keys, trade.footfall), footfall)
    is_closed = (footfall == 0) & ~units.any(axis=1)
    if grains.has_dates:
        is_closed[is_open] |= trade.is_closed(keys[is_open]) & ~(footfall[is_open] > 0)
    is_incomplete = flagged("is_rejected")
    moved, removed, holds_sales = None, np.zeros((len(keys), 1)), False
    if periods["has_moves"].any():
        added = cells.sums("moved", least=0)
        removed = _dated_last(added - cells.sums("moved"), keys, days, is_open)
        removed, holds_sales = _less_any_sales(added, removed, units, days)
        moved = added - removed
    readings, is_blank, says_untracked = counts.readings(Groups(store_of(keys)), grains.is_finer)
    is_timed = grains.is_finer | (grains.is_receipts & (place_of(keys) != WHOLE_DAY))
    edges = np.where(is_timed, CLOSING, UNTIMED).astype(np.int8)[:, None]
    if grains.is_summed and not (grains.is_aligned or grains.is_by_day):
        readings, edges = counts.at_edges(readings, times, holds_sales)
    if is_moved.any():
        edges[(edges == UNTIMED) & (place_of(keys) == WHOLE_DAY)[:, None]] = CLOSING
    return Sheet(
        *(records.segment, grains, keys, calendar_keys, units),
        readings=readings,
        edges=edges,
        is_blank=is_blank,
        says_untracked=says_untracked,
        moved=moved,
        removed=removed,
        missed_trade=trade.missed(keys) * is_open
        if grains.is_receipts and is_hourly
        else np.zeros(len(keys)),
        covariates={
            name: cells.covariate(number, days, is_open, grains.is_summed)
            for number, name in enumerate(records.covariates)
        },
        returned=np.nan_to_num(summed("returned")),
        footfall=footfall,
        other_trade=_other_trade(keys, units, trade, summed("other_trade")),
        is_open=is_open,
        is_closed=is_closed,
        has_products=flagged("has_products"),
        is_covered=np.isin(whole_day(calendar_keys), records.covered),
        is_incomplete=is_incomplete | days.is_any(is_incomplete & ~is_open),
        drops_footfall=is_hourly and has_footfall and bool(np.isnan(footfall).all()),
        drops_moved_sales=holds_sales,
        has_own_stock_rows=bool(periods["has_own_stock_rows"].any()),
    )


def _dated_last(removed: Floats, keys: Ints, days: Groups, is_open: Bools) -> Floats:
    """With only a date, stock comes before the day's sales and goes after them."""
    removed = removed.round(RECORDS.decimals)
    last_open = np.maximum.reduceat(np.arange(len(keys)) * is_open, days.firsts)
    is_dated = (place_of(keys[days.firsts]) == WHOLE_DAY) & (last_open > days.firsts)
    removed[last_open[is_dated]] += removed[days.firsts[is_dated]]
    removed[days.firsts[is_dated]] = 0
    return removed


def _less_any_sales(
    added: Floats, removed: Floats, units: Floats, days: Groups
) -> tuple[Floats, bool]:
    """A stock system's ledger often holds the sales too, which must not leave the shelf twice."""
    gone, sold = (days.sums(each).round(RECORDS.decimals) for each in (removed, units))
    is_told = (sold > 0) & days.has_any((added + removed).any(axis=1))[:, None]
    mirrored, told = np.count_nonzero(is_told & (gone == sold)), np.count_nonzero(is_told)
    if 2 * mirrored <= told or mirrored < RECORDS.mirrored_days:
        return removed, False
    # The rest is waste, and is taken to be the last that was removed that day.
    so_far = removed.cumsum(axis=0)
    so_far -= (so_far - removed)[days.firsts][days.numbers]
    return (so_far - sold[days.numbers]).round(RECORDS.decimals).clip(0, removed), True


def _usual_periods(records: SheetRecords, trade: StoreTrade, starts: Ints) -> Ints:
    """Return the periods in which no row of sales means that nothing sold."""
    days = records.covered
    if records.grains.is_hourly:
        hours = trade.open_hours(np.union1d(days, days - ONE_DAY * np.sign(starts[store_of(days)])))
        return hours[np.isin(whole_day(later_by(hours, starts)), days)]
    if records.grains.has_dates:
        return records.grains.rows_of(days)
    return trade.keys[np.isin(whole_day(trade.keys), days)]


def _other_trade(keys: Ints, units: Floats, trade: StoreTrade, given: Floats) -> Floats:
    """A day on which no other segment sold anything is one whose other files are missing."""
    whole = np.nan_to_num(sums_at(keys, trade.keys, trade.units))
    others = np.maximum(whole - units.sum(axis=1), 0).round(3)
    if not np.isnan(given).all():
        receipts = np.nan_to_num(sums_at(keys, trade.keys, trade.footfall))
        others = np.where(np.isnan(given), np.where(units.any(axis=1), others, receipts), given)
    return np.where(Groups(whole_day(keys)).is_any(others > 0), others, np.nan)
