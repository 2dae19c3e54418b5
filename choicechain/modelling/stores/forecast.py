"""A store model's forecasts under a plan, and the table `forecast`."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from dateutil.relativedelta import relativedelta

from choicechain.modelling.tables import FORECAST
from choicechain.numerics.arrays import Floats, Ints
from choicechain.numerics.stores.demand import SHORTEST_MONTH
from choicechain.numerics.stores.forecast import LISTED, Forecast, forecast_store
from choicechain.numerics.stores.outlook import Outlook
from choicechain.readers.planning_files import one_each, read_numbers, without
from choicechain.readers.table import table_name
from choicechain.settings.reading import InputSettings
from choicechain.warehouse.stock.covariates import PRICE, PROMOTED
from choicechain.warehouse.stock.records import as_dates
from choicechain.warehouse.stock.times import EPOCH

_ROWS_A_FRAME = 500_000


def read_plan(
    source: Any,
    settings: InputSettings,
    covariates: Collection[str],
    names: tuple[Collection[str], Collection[str]],
    last_day: date,
) -> pl.DataFrame:
    """Return the rows that can be used. `names` are the model's products and stores."""
    columns, where = [*dict.fromkeys([PRICE, PROMOTED, LISTED, *covariates])], table_name(source)
    rows = known_rows(
        read_numbers(source, settings, ["day"], columns, may_be_flags=columns[1:]), where, *names
    )
    rows = without(rows, pl.col("day") <= last_day, where, f"up to {last_day}, where the log ends")
    return one_each(without(rows, pl.col(PRICE) <= 0, where, "with a price of zero or less"), where)


def known_rows(
    rows: pl.DataFrame, where: str, products: Collection[str], stores: Collection[str]
) -> pl.DataFrame:
    rows = without(rows, ~pl.col("product").is_in(list(products)), where, "of products with no fit")
    strange = rows.filter(~pl.col("store").is_in(list(stores)))["store"].unique().sort()
    why = f'of stores with no fit, such as "{strange.first()!s}"'
    return without(rows, pl.col("store").is_in(strange.to_list()), where, why)


@dataclass(frozen=True, eq=False)
class Forecaster:
    """One segment's. `plan` may hold the rows of others too."""

    segment: str
    products: Sequence[str]
    stores: Sequence[str]
    outlook: Outlook
    moves: Floats
    plan: pl.DataFrame | None = None

    def periods(self, days: int) -> Ints:
        """Return the ordinals on which the periods begin that cover so many days, and one more."""
        last, length = date.fromordinal(self.outlook.last_day), self.outlook.days_a_period
        step = relativedelta(days=length)
        if length >= SHORTEST_MONTH and 1 in (last.day, (last + relativedelta(days=1)).day):
            step = relativedelta(months=1, day=1 if last.day == 1 else 31)
        starts = np.array([(last + n * step).toordinal() for n in range(1, days // length + 3)])
        return starts[: np.searchsorted(starts, starts[0] + days) + 1]

    @cached_property
    def _plans(self) -> dict[tuple[str | None], pl.DataFrame]:
        if self.plan is None:
            return {}
        return by_store(self.plan, self.products)

    def of_store(self, store: int, periods: Ints) -> Forecast:
        """A period takes its days' mean."""
        shape, plan = (len(periods) - 1, len(self.products)), dict[str, Floats]()
        for rows in rows_for(self._plans, self.stores[store]):
            places = periods_of(rows["day"], periods)
            cells = places * shape[1] + rows["product"].to_numpy()
            for name in rows.drop("product", "store", "day").columns:
                values = rows[name].to_numpy()
                is_given = (places >= 0) & (places < shape[0]) & ~np.isnan(values)
                values = np.log(values[is_given]) if name == PRICE else values[is_given]
                sums, counts = (
                    np.bincount(cells[is_given], x, np.prod(shape)).reshape(shape)
                    for x in (values, None)
                )
                np.divide(
                    sums,
                    counts,
                    out=plan.setdefault(name, np.full(shape, np.nan)),
                    where=counts > 0,
                )
        return forecast_store(self.outlook, self.moves, store, periods[:-1], plan)

    def rows(self, days: int, store: str | None = None) -> Iterator[pl.DataFrame]:
        """Yield the table's rows in order, in at least one frame."""
        periods, parts, size = self.periods(days), [], 0
        for number in (n for n, name in enumerate(self.stores) if store in (None, name)):
            found = self.of_store(number, periods)
            places, products = np.nonzero(is_row := found.is_shown)
            figures = found.first_choice, *found.interval(), found.sales
            keys = np.full(len(places), number), periods[places], products
            parts.append((*keys, *(x[is_row] for x in figures)))
            if (size := size + len(places)) > _ROWS_A_FRAME:
                yield self._frame(parts)
                parts, size = [], 0
        yield self._frame(parts) if parts else FORECAST.schema.to_frame().drop("version")

    def _frame(self, parts: Sequence[tuple[np.ndarray, ...]]) -> pl.DataFrame:
        stores, days, products, *figures = map(np.concatenate, zip(*parts, strict=True))
        keys = (
            pl.Series(self.stores).gather(stores),
            as_dates(days),
            pl.Series(self.products).gather(products),
        )
        names = [column.name for column in FORECAST.own_columns]
        rows = pl.DataFrame(dict(zip(names, [*keys, *figures], strict=True)))
        return rows.select(pl.lit(self.segment).alias("segment"), pl.all())


def by_store(rows: pl.DataFrame, products: Sequence[str]) -> dict[Any, pl.DataFrame]:
    """Return these products' rows, with their places for ids, by a tuple of the store or None."""
    places = pl.col("product").cast(pl.Enum(products), strict=False).to_physical().cast(pl.Int64)
    return rows.with_columns(places).drop_nulls("product").partition_by("store", as_dict=True)


def rows_for(rows: Mapping[Any, pl.DataFrame], store: str) -> list[pl.DataFrame]:
    """Return those for all stores, and then the store's own, which override them."""
    return [rows[key,] for key in (None, store) if (key,) in rows]


def periods_of(days: pl.Series, periods: Ints) -> Ints:
    """Return each day's place among the `periods`, or -1 if it is before the first."""
    ordinals: Ints = days.cast(pl.Int64).to_numpy() + EPOCH
    return np.searchsorted(periods, ordinals, "right") - 1
