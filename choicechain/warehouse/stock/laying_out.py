"""One segment's rows from the database, laid out as a sheet."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.numerics.stores.panel import Grain
from choicechain.warehouse.stock.opening import StoreTrade, sums_at
from choicechain.warehouse.stock.series import Groups
from choicechain.warehouse.stock.sheet import Sheet
from choicechain.warehouse.stock.times import (
    MIDNIGHT,
    WHOLE_DAY,
    Grains,
    has_times,
    key_of,
    later_by,
    place_of,
    store_of,
    whole_day,
)
from choicechain.warehouse.stock.trading_days import day_starts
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


def lay_out(records: SheetRecords) -> Sheet:
    """A dated count is of the store's trading day, unless the calendar's loses less stock."""
    grains = records.grains
    starts = day_starts(records.trade)
    if grains.is_aligned or grains.sales is not Grain.HOUR or not starts.any():
        return _lay_out(records, 0 * starts)
    sheets = [
        _lay_out(records, starts),
        *([_lay_out(records, 0 * starts)] if grains.is_by_day else []),
    ]
    return min(sheets, key=lambda sheet: min(lost.sum() for lost in sheet.losses))


def _lay_out(records: SheetRecords, starts: Ints) -> Sheet:
    grains, periods = records.grains, records.periods
    is_hourly = grains.sales is Grain.HOUR
    traded = later_by(grains.rows_of(records.trade.keys), -starts)
    trade = StoreTrade(traded, records.trade.units, _footfall(records))
    own = grains.rows_of(periods["key"].to_numpy())
    has_sales = periods["has_sales"].to_numpy()
    if grains.is_by_day:
        own = np.where(has_sales | (place_of(own) > MIDNIGHT + 1), own, whole_day(own))
    own, usual = later_by(own, -starts), _usual_periods(records, trade, starts)
    keys = np.union1d(own, usual)
    calendar_keys = later_by(keys, starts)
    cells = _Cells(records, np.searchsorted(keys, own), len(keys))

    def flagged(column: str) -> Bools:
        return np.isin(keys, own[periods[column].to_numpy()])

    def summed(column: str) -> Floats:
        return sums_at(keys, own, periods[column].to_numpy())

    is_open = np.isin(keys, usual) | flagged("has_sales") | (grains.is_aligned or not is_hourly)
    units, days = cells.sums("units"), Groups(whole_day(keys))
    footfall = summed("footfall")
    has_footfall = not (np.isnan(footfall).all() and np.isnan(records.trade.footfall).all())
    if is_hourly and not has_times(own[periods["footfall"].is_not_null().to_numpy()]):
        footfall[:] = np.nan
    footfall = np.where(np.isnan(footfall), sums_at(keys, trade.keys, trade.footfall), footfall)
    is_closed = (footfall == 0) & ~units.any(axis=1)
    if grains.sales is not Grain.LABEL:
        is_closed[is_open] |= trade.is_closed(keys[is_open]) & ~(footfall[is_open] > 0)
    is_incomplete = flagged("is_rejected")
    is_incomplete |= days.has_any(is_incomplete & ~is_open)[days.numbers]
    is_receipts = bool(periods["is_receipts"].any())
    moved, removed, holds_sales = None, np.zeros((len(keys), 1)), False
    if periods["has_moves"].any():
        added = cells.sums("moved", least=0)
        removed = _dated_last(added - cells.sums("moved"), keys, days, is_open)
        removed, holds_sales = _less_any_sales(added, removed, units, days)
        moved = added - removed
    return Sheet(
        records.segment,
        grains,
        keys,
        calendar_keys,
        units,
        readings=cells.readings(Groups(store_of(keys))),
        moved=moved,
        removed=removed,
        missed_trade=trade.missed(keys) * is_open
        if is_receipts and is_hourly
        else np.zeros(len(keys)),
        covariates={
            name: cells.covariate(number, days, is_open)
            for number, name in enumerate(records.covariates)
        },
        returned=np.nan_to_num(summed("returned")),
        footfall=footfall,
        other_trade=_other_trade(keys, units, trade, summed("other_trade")),
        is_open=is_open,
        is_closed=is_closed,
        has_products=flagged("has_products"),
        is_covered=np.isin(whole_day(calendar_keys), records.covered),
        is_incomplete=is_incomplete,
        is_receipts=is_receipts,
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


def _footfall(records: SheetRecords) -> Floats:
    """A day's footfall says nothing of its hours."""
    keys, footfall = records.trade.keys, records.trade.footfall
    if records.grains.sales is Grain.HOUR and not has_times(keys[~np.isnan(footfall)]):
        return np.full(len(keys), np.nan)
    return footfall


def _usual_periods(records: SheetRecords, trade: StoreTrade, starts: Ints) -> Ints:
    """Return the periods in which no row of sales means that nothing sold."""
    if records.grains.sales is Grain.HOUR:
        days = records.covered
        hours = trade.open_hours(
            np.union1d(days, days - key_of(0, np.sign(starts[store_of(days)])))
        )
        return hours[np.isin(whole_day(later_by(hours, starts)), days)]
    if records.grains.sales is Grain.LABEL:
        return trade.keys[np.isin(whole_day(trade.keys), records.covered)]
    return records.grains.rows_of(records.covered)


def _other_trade(keys: Ints, units: Floats, trade: StoreTrade, given: Floats) -> Floats:
    """A day on which no other segment sold anything is one whose other files are missing."""
    whole = np.nan_to_num(sums_at(keys, trade.keys, trade.units))
    others = np.maximum(whole - units.sum(axis=1), 0).round(3)
    if not np.isnan(given).all():
        receipts = np.nan_to_num(sums_at(keys, trade.keys, trade.footfall))
        others = np.where(np.isnan(given), np.where(units.any(axis=1), others, receipts), given)
    days = Groups(whole_day(keys))
    return np.where(days.has_any(others > 0)[days.numbers], others, np.nan)


class _Cells:
    def __init__(self, records: SheetRecords, row_of_period: Ints, rows: int) -> None:
        cells = records.cells
        # Where several periods fall into one row, the last reading is written last.
        is_merged = len(np.unique(row_of_period)) < len(row_of_period)
        self._cells = cells.sort("period") if is_merged else cells
        self._is_finer = records.grains.is_finer and is_merged
        self._shape = rows, records.products
        self._rows = row_of_period[self._cells["period"].to_numpy() - records.periods["number"][0]]
        self._columns = self._cells["product"].to_numpy()
        self._places = self._rows * records.products + self._columns

    def _given(self, name: str) -> tuple[Bools, Floats]:
        column = self._cells[name]
        return column.is_not_null().to_numpy(), column.to_numpy()

    def sums(self, name: str, least: float = -np.inf) -> Floats:
        is_given, values = self._given(name)
        size = self._shape[0] * self._shape[1]
        sums = np.bincount(self._places[is_given], values[is_given].clip(least), size)
        return sums.astype(np.float64, copy=False).reshape(self._shape)

    def _last(self, is_given: Bools, values: Floats) -> Floats:
        matrix = np.full(self._shape, np.nan)
        matrix.ravel()[self._places[is_given]] = values[is_given]
        return matrix

    def readings(self, stores: Groups) -> Floats:
        """A store whose stock is only ever 0 or 1 has flags."""
        is_given, values = self._given("on_hand")
        is_quantity = self._cells["is_quantity"].to_numpy()
        store = stores.numbers[self._rows]
        is_proof = is_given & is_quantity & (values != 0) & (values != 1)
        counts = np.bincount(store[is_proof], minlength=len(stores.firsts)) > 0
        is_yes = (values > 0) & ~(is_quantity & counts[store])
        values = np.where(is_yes, np.inf, values)
        if self._is_finer and is_given.any() and (values[is_given] > 0).all():
            is_given = self._in_last_snapshots(is_given)
        return self._last(is_given, values)

    def _in_last_snapshots(self, is_given: Bools) -> Bools:
        """Where zeros are left out, a product that a period's last snapshot lacks has run out.

        If most periods have few of the products, their rows are changes and not snapshots.
        """
        periods, lasts = self._cells["period"].to_numpy(), np.zeros(self._shape[0], dtype=np.int64)
        np.maximum.at(lasts, self._rows[is_given], periods[is_given])
        is_last: Bools = is_given & (periods == lasts[self._rows])
        sizes = np.bincount(periods[is_given] - periods.min())
        is_change = 4 * np.median(sizes[sizes > 0]) < sizes.max()
        return is_given if is_change else is_last

    def covariate(self, number: int, days: Groups, is_open: Bools) -> Floats:
        """A value with no product serves them all, and one for a whole day serves its hours."""
        is_given, values = self._given(f"covariate_{number}")
        is_own = is_given & (self._columns >= 0)
        matrix = self._last(is_own, values)
        # Where the files of sales and of stock both give one, that of the sales stands.
        is_of_sales = is_own & self._cells["on_hand"].is_null().to_numpy()
        matrix.ravel()[self._places[is_of_sales]] = values[is_of_sales]
        if (is_shared := is_given & (self._columns < 0)).any():
            shared = np.full((len(matrix), 1), np.nan)
            shared[self._rows[is_shared], 0] = values[is_shared]
            matrix = np.where(np.isnan(matrix), shared, matrix)
        if not is_open.all():
            by_day = np.where(is_open[days.firsts, None], np.nan, matrix[days.firsts])
            matrix = np.where(np.isnan(matrix), by_day[days.numbers], matrix)
        return matrix
