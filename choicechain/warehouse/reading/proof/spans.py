"""The spans from each count of a product's stock to its next, with what sold and moved in them."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import polars as pl

from choicechain.numerics.arrays import Ints
from choicechain.warehouse.database import Database, fetch, query, scalar

DAY = 1440
EXACT = 1e-6
_DAYS_BEFORE, _DAYS_AFTER = 35, 7
# So many records show any fault that a whole file has, if they are of enough products and stores.
_SAMPLE_RECORDS, _LEAST_IDS = 12_000, 10
_EPOCH = date(1970, 1, 1)
_SERIES_STEP = 1 << 32


@dataclass(frozen=True, eq=False)
class Records:
    """`rows` are those of sql/reading/balance_records.sql, in order, for one pair in `shares`.

    Only the spans that end on `first_day` or later are new.
    """

    rows: pl.DataFrame
    first_day: date
    shares: int

    def with_columns(self, **columns: pl.Expr) -> "Records":
        return replace(self, rows=self.rows.with_columns(**columns))

    @cached_property
    def _sales_times(self) -> Ints:
        return np.unique(self.rows.filter(pl.col("sold") > 0)["begins"].to_numpy())

    @property
    def are_weeks(self) -> bool:
        return self._period >= 7 * DAY

    @cached_property
    def _counts(self) -> pl.DataFrame:
        counts = self.rows.filter(pl.col("on_hand").is_not_null())
        is_daily = not ((self._sales_times % DAY).any() and (counts["begins"] % DAY > 0).any())
        is_whole_day = pl.col("is_dated") | is_daily
        start = pl.when(is_whole_day).then(pl.col("begins") // DAY * DAY).otherwise("begins")
        # Counts within one period of sales cannot be told apart by them.
        period = np.searchsorted(self._sales_times, counts["begins"].to_numpy(), "right")
        return counts.with_columns(
            start=start - 1,
            end=start + is_whole_day * (DAY - 1),
            period=pl.col("series") * _SERIES_STEP
            + (pl.Series(period) if self.are_weeks else start),
        )

    def spans(self, edge: str, days_late: int = 0, only: str | None = None) -> pl.DataFrame:
        """Take each count as made at the `edge` of its period, and so many days after its date.

        With `only`, it is so late against that column alone, which is `sold` or `moved`.
        `fall` is what left the shelf with no movement to show for it, and so should be `sold`. A
        span `is_traded` if the store's sales cover it.
        """
        is_kept = pl.col("period").diff(-1 if edge == "end" else 1).ne_missing(0)
        rows, counts = self.rows, self._counts.filter(is_kept)
        times = counts[edge].to_numpy() + days_late * DAY

        def so_far(column: str, by: str, among: pl.DataFrame) -> pl.Series:
            keys = (among[by] * _SERIES_STEP + among["begins"]).to_numpy()
            own = times if only in (None, column) else counts[edge].to_numpy()
            places = np.searchsorted(keys, counts[by].to_numpy() * _SERIES_STEP + own, "right")
            return (
                pl.Series(np.append(0, among[column].to_numpy().cumsum())[places]).diff().round(6)
            )

        is_same = pl.col("series") == pl.col("series").shift()
        spans = counts.select(
            *("series", "store", "product"),
            day=pl.col("begins") // DAY,
            before=pl.when(is_same).then(pl.col("on_hand").shift()),
            after="on_hand",
            sold=so_far("sold", "series", rows),
            moved=so_far("moved", "series", rows),
            is_traded=(so_far("sold", "place", self._trade) > 0)
            & (pl.Series(times).shift() >= pl.col("first_sale") - self._period - DAY)
            & (pl.Series(times) < pl.col("last_sale") + self._period + DAY),
        ).drop_nulls("before")
        spans = spans.with_columns(sold_before=pl.when(is_same).then(pl.col("sold").shift()))
        return _with_falls(spans.filter(pl.col("day") >= (self.first_day - _EPOCH).days))

    @cached_property
    def _trade(self) -> pl.DataFrame:
        return self.rows.group_by("place", "begins").agg(pl.sum("sold")).sort("place", "begins")

    @cached_property
    def _period(self) -> int:
        return int(np.diff(self._sales_times).min()) if len(self._sales_times) > 1 else 0


def _with_falls(spans: pl.DataFrame) -> pl.DataFrame:
    """A stock system's movements often hold the sales too, which must not leave the shelf twice."""
    fall, sold = pl.col("before") + pl.col("moved") - pl.col("after"), pl.col("sold")
    is_mirrored = ((fall.abs() < EXACT) & (pl.col("moved") != 0)).filter(sold > 0).mean() > 0.5
    spans = spans.with_columns(moved=pl.col("moved") + sold * is_mirrored.fill_null(False))
    return spans.with_columns(fall=fall.round(6), is_traded=pl.col("is_traded").fill_null(False))


def read_records(database: Database, first_day: date, last_day: date) -> Records | None:
    if not scalar(database, "select bool_or(has_amounts) from shelf_sums"):
        return None
    days = {
        "first_day": first_day - timedelta(_DAYS_BEFORE),
        "last_day": last_day + timedelta(_DAYS_AFTER),
    }
    sql = "select count(*) from shelf_records where day between ? and ?"
    shares = scalar(database, sql, *days.values()) // _SAMPLE_RECORDS
    ids = dict(database.execute("select noun, count(*) from shelf_sums group by all").fetchall())
    products = max(min(shares, ids["product"] // _LEAST_IDS), 1)
    stores = max(min(shares // products, ids["store"] // _LEAST_IDS), 1)
    sample = {"product_shares": products, "store_shares": stores}
    rows = fetch(database, query("reading/balance_records"), **days, **sample).drop_nulls("begins")
    sold_at = pl.col("begins").filter(pl.col("sold") > 0)
    rows = rows.sort("store", "segment", "product", "begins").with_columns(
        series=pl.struct("store", "segment", "product").rle_id().cast(pl.Int64),
        place=pl.col("store").rle_id().cast(pl.Int64),
        first_sale=sold_at.min().over("store"),
        last_sale=sold_at.max().over("store"),
    )
    return Records(rows, first_day, products * stores) if rows["on_hand"].count() > 1 else None
