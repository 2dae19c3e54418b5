"""The settled records out of the database, a share of segments and stores at a time."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from choicechain.numerics.arrays import Ints
from choicechain.numerics.stores.panel import Grain
from choicechain.readers.sources import literal
from choicechain.settings.reading import InputSettings
from choicechain.warehouse.database import Database, fetch, query, register, run
from choicechain.warehouse.stock.coarsening import coarser, thin_segments
from choicechain.warehouse.stock.covariates import PRICE, PROMOTED, own_covariates
from choicechain.warehouse.stock.laying_out import SheetRecords
from choicechain.warehouse.stock.opening import StoreTrade
from choicechain.warehouse.stock.placing import SQL
from choicechain.warehouse.stock.times import (
    EPOCH,
    UNDATED,
    Grains,
    find_grains,
    key_of,
    number_periods,
    store_of,
    whole_day,
)
from choicechain.warehouse.stock.tuning import RECORDS


def as_dates(ordinals: Ints) -> pl.Series:
    return pl.Series(ordinals - EPOCH, dtype=pl.Int32).cast(pl.Date)


class Records:
    """Call `place_products` first. Stores, labels and each segment's products go by their place.

    A sheet has a column for each id of a product, from its place in `first_columns` on.
    `coarser_grains` has the segments so far that are fitted at a coarser one than their sales'.
    """

    def __init__(self, database: Database, settings: InputSettings) -> None:
        self._database = database
        self._settings = settings
        run(database, SQL, "placed_records", "periods")
        named = fetch(database, query(f"{SQL}/product_columns")).group_by("segment")
        self.products: dict[str, list[str]] = dict(named.agg("product").iter_rows())
        self.first_columns: dict[str, list[int]] = dict(named.agg("first_column").iter_rows())
        self._widths: dict[str, int] = dict(named.agg(pl.sum("ids")).iter_rows())
        stores = fetch(database, "select distinct store from shelf_periods order by store")
        self.stores: list[str] = stores["store"].to_list()
        store_keys = key_of(np.arange(len(stores)), np.zeros(len(stores), dtype=np.int64))
        register(database, "shelf_stores", stores.with_columns(store_key=store_keys))
        times = fetch(database, "select distinct day, period from shelf_periods")
        time_keys, self.labels = number_periods(times.rows())
        register(database, "shelf_times", times.with_columns(time_key=time_keys))
        run(database, SQL, "numbered_periods", "cells", "covered", cells=RECORDS.cells_at_once)
        self._thin = thin_segments(database)
        self.coarser_grains: dict[str, Grain] = {}
        self._trade = fetch(database, query(f"{SQL}/trade"))
        [(last_read, has_price, has_promoted)] = database.execute(
            "select max(day) filter (has_stock), bool_or(has_price), bool_or(has_promoted) "
            "from shelf_periods"
        ).fetchall()
        self.last_read_day: int = last_read.toordinal() if last_read else UNDATED
        self._covariates = {
            **({PRICE: "price"} if has_price else {}),
            **({PROMOTED: "promoted::double"} if has_promoted else {}),
            **{name: f"covariates[{literal(name)}]" for name in own_covariates(settings)},
        }

    def footfall_alone(self) -> Ints:
        """Return each store's period with footfall on a day with no other record."""
        alone = self._trade.filter(pl.col("footfall") > 0)["key"].to_numpy()
        recorded = self._trade.filter("has_products")["key"].to_numpy()
        return alone[~np.isin(whole_day(alone), whole_day(recorded))]

    def shares(self, scratch: Path) -> Iterator[list[SheetRecords]]:
        parts = fetch(self._database, query(f"{SQL}/shares"))
        by_share = parts.partition_by("share", maintain_order=True)
        segments: dict[str, tuple[Grains, pl.DataFrame]] = {}
        for share, cells in zip(by_share, self._cells(parts, scratch), strict=True):
            names = share["segment"].to_list()
            segments = {name: segments[name] for name in names if name in segments}
            if new := [name for name in names if name not in segments]:
                sql = "select * exclude (store, day) from numbered_periods"
                periods = self._between(sql, new).sort("number").partition_by("segment")
                segments |= {rows["segment"][0]: (self._grains(rows), rows) for rows in periods}
            covered = self._between("from covered_days", names)
            ends = share["last_number"].search_sorted(cells["period"], "left")
            by_segment = cells.with_columns(part=ends).partition_by("part", as_dict=True)
            yield [
                self._sheet(
                    segments[name][0],
                    segments[name][1].filter(pl.col("number").is_between(first, last)),
                    by_segment[part,],
                    covered.filter(segment=name),
                )
                for part, (_, name, first, last) in enumerate(share.iter_rows())
            ]

    def _between(self, sql: str, segments: list[str]) -> pl.DataFrame:
        sql += " where segment between $first and $last"
        return fetch(self._database, sql, first=segments[0], last=segments[-1])

    def _grains(self, periods: pl.DataFrame) -> Grains:
        """Hours that will not be fitted are not laid out.

        They are where they add something at no great cost: if stock has a row for each, or tells
        of a trading day that is not the calendar's.
        """
        segment, asked = periods["segment"][0], self._settings.period
        grains = find_grains(periods, self._settings.weeks_dated_by)
        grain = self._thin.get(segment, grains.sales) if asked == "auto" else Grain(asked)
        if coarser(grain, grains.sales) is grains.sales:
            return grains
        self.coarser_grains[segment] = grain
        adds = grains.is_aligned or self._trade_of(periods).day_starts().any()
        is_summed = grains.is_hourly and (segment in self._thin or not adds)
        return grains.by_day() if is_summed else grains

    def _trade_of(self, periods: pl.DataFrame) -> StoreTrade:
        stores = store_of(periods["key"].to_numpy())
        edges = key_of(np.array([stores[0], stores[-1] + 1]), np.zeros(2, dtype=np.int64))
        first, end = self._trade["key"].search_sorted(pl.Series(edges), "left")
        return StoreTrade(
            *(self._trade[x][first:end].to_numpy() for x in ("key", "units", "footfall"))
        )

    def _cells(self, parts: pl.DataFrame, scratch: Path) -> Iterator[pl.DataFrame]:
        """The records are scanned once, however many shares there are."""
        covariates = [
            f", {sql} as covariate_{n}" for n, sql in enumerate(self._covariates.values())
        ]
        sql = (
            f"select * exclude (price, promoted, covariates){''.join(covariates)} "
            "from numbered_cells where share is not null"
        )
        shares = parts["share"].unique(maintain_order=True)
        if len(shares) == 1:
            yield fetch(self._database, sql)
            return
        folder = scratch.absolute() / "cells"
        options = "format parquet, partition_by share, compression lz4"
        self._database.execute(f"copy ({sql}) to {literal(folder)} ({options})")
        for share in shares:
            files = sorted((folder / f"share={share}").iterdir())
            yield pl.read_parquet(files, glob=False, hive_partitioning=False)
            for file in files:
                file.unlink()

    def _sheet(
        self, grains: Grains, periods: pl.DataFrame, cells: pl.DataFrame, covered: pl.DataFrame
    ) -> SheetRecords:
        segment, ordinals = periods["segment"][0], covered["day"].cast(pl.Int64).to_numpy() + EPOCH
        days = covered["store_key"].to_numpy() + key_of(0, ordinals)
        days = np.unique(days[np.isin(store_of(days), store_of(periods["key"].to_numpy()))])
        return SheetRecords(
            *(segment, self._widths[segment], grains, periods, cells, days),
            *(self._trade_of(periods), list(self._covariates)),
        )
