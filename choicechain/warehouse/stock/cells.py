"""Settled records as matrices of rows and products. Several periods may fall into one row."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.warehouse.stock.series import Groups
from choicechain.warehouse.stock.sheet import CLOSING, OPENING, UNTIMED
from choicechain.warehouse.stock.times import NOON, WHOLE_DAY, place_of
from choicechain.warehouse.stock.tuning import RECORDS


class Cells:
    """`rows` has the row of each period. Where a cell has several values, the last one stands."""

    def __init__(
        self, cells: pl.DataFrame, first_period: int, rows: Ints, shape: tuple[int, int]
    ) -> None:
        self._cells = cells.sort("period") if len(np.unique(rows)) < len(rows) else cells
        self._shape, self._periods = shape, self._cells["period"].to_numpy() - first_period
        self._rows, self._columns = rows[self._periods], self._cells["product"].to_numpy()
        self._places = self._rows * shape[1] + self._columns

    def _given(self, name: str) -> tuple[Bools, Floats]:
        column = self._cells[name]
        return column.is_not_null().to_numpy(), column.to_numpy()

    def _sum(self, is_given: Bools, values: Floats) -> Floats:
        sums = np.bincount(self._places[is_given], values[is_given], np.prod(self._shape))
        return sums.astype(np.float64, copy=False).reshape(self._shape)

    def _last(self, is_given: Bools, values: Floats | Ints) -> Floats:
        matrix = np.full(self._shape, np.nan)
        matrix.ravel()[self._places[is_given]] = values[is_given]
        return matrix

    def sums(self, name: str, least: float = -np.inf) -> Floats:
        is_given, values = self._given(name)
        return self._sum(is_given, values.clip(least))

    def readings(self, stores: Groups, is_finer: bool) -> tuple[Floats, Bools, Bools]:
        """Return the counts, the blanks and the word untracked, as a sheet has them.

        A store whose stock is only ever 0 or 1 has flags.
        """
        has_row, values = self._given("on_hand")
        is_given, is_quantity = np.isfinite(values), self._cells["is_quantity"].to_numpy()
        store = stores.numbers[self._rows]
        is_proof = is_given & is_quantity & (values != 0) & (values != 1)
        counts = np.bincount(store[is_proof], minlength=len(stores.firsts)) > 0
        if is_finer and is_given.any() and (values[is_given] > 0).all():
            has_row = self._in_last_snapshots(has_row)
        is_yes = (values > 0) & ~(is_quantity & counts[store])
        readings = self._last(is_given & has_row, np.where(is_yes, np.inf, values))
        is_blank, says_untracked = (
            (self._last(is_word, self._rows) >= 0) & np.isnan(readings)
            if is_word.any()
            else np.zeros((len(readings), 1), dtype=bool)
            for is_word in (has_row & np.isnan(values), np.isinf(values))
        )
        return readings, is_blank, says_untracked

    def _in_last_snapshots(self, has_row: Bools) -> Bools:
        """Where zeros are left out, a product that a period's last snapshot lacks has run out.

        If most periods have few of the products, their rows are changes and not snapshots.
        """
        lasts = np.zeros(self._shape[0], dtype=np.int64)
        np.maximum.at(lasts, self._rows[has_row], self._periods[has_row])
        sizes = np.bincount(self._periods[has_row])
        is_change = 4 * np.median(sizes[sizes > 0]) < sizes.max()
        return has_row if is_change else has_row & (self._periods == lasts[self._rows])

    def at_edges(
        self, readings: Floats, times: Ints, holds_sales: bool
    ) -> tuple[Floats, NDArray[np.int8]]:
        """Carry each timed count through its day's sales and movements, to the day's end.

        One of the morning, or one that the later sales exceed, goes back to the day's start.
        """
        sold, moved = (np.nan_to_num(self._given(name)[1]) for name in ("units", "moved"))
        changes = (moved.clip(0) if holds_sales else moved) - sold
        is_given = np.isfinite(self._given("on_hand")[1])
        is_later = self._periods > self._last(is_given, self._periods).ravel()[self._places]
        places = self._last(is_given, place_of(times)[self._periods])
        opening = readings - self._sum((changes != 0) & ~is_later, changes)
        closing = readings + self._sum((changes != 0) & is_later, changes)
        opening, closing = opening.round(RECORDS.decimals), closing.round(RECORDS.decimals)
        goes_back = ((places < NOON) | (closing < 0)) & (opening >= 0)
        kinds = [~(places > WHOLE_DAY), goes_back]
        edges = np.select(kinds, [UNTIMED, OPENING], CLOSING).astype(np.int8)
        return np.select(kinds, [readings, opening], closing), edges

    def covariate(self, number: int, days: Groups, is_open: Bools, is_summed: bool) -> Floats:
        """A value with no product serves them all, and one for a whole day serves its hours."""
        is_given, values = self._given(f"covariate_{number}")
        is_own = is_given & (self._columns >= 0)
        matrix = self._last(is_own, values)
        # Where the files of sales and of stock both give one, that of the sales stands.
        is_of_sales = is_own & self._cells["on_hand"].is_null().to_numpy()
        matrix.ravel()[self._places[is_of_sales]] = values[is_of_sales]
        if is_summed:
            is_number = (is_of_sales if is_of_sales.any() else is_own) & np.isfinite(values)
            hours = self._sum(is_number, np.ones(len(values)))
            np.divide(self._sum(is_number, values), hours, out=matrix, where=hours > 0)
        if (is_shared := is_given & (self._columns < 0)).any():
            shared = np.full((len(matrix), 1), np.nan)
            shared[self._rows[is_shared], 0] = values[is_shared]
            matrix = np.where(np.isnan(matrix), shared, matrix)
        if not is_open.all():
            by_day = np.where(is_open[days.firsts, None], np.nan, matrix[days.firsts])
            matrix = np.where(np.isnan(matrix), by_day[days.numbers], matrix)
        return matrix
