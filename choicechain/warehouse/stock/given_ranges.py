"""The days on which the ranges file and the product file say that each store lists a product."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from choicechain.numerics.arrays import Bools, Floats, Ints
from choicechain.readers.ids import respellings
from choicechain.readers.product_file import ProductFile
from choicechain.readers.ranges_file import read_ranges, under_new_ids
from choicechain.settings.reading import InputSettings
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import counted, listed
from choicechain.warehouse.stock.times import EPOCH

_SCHEMA = pl.Schema(
    {"product": pl.String(), "store": pl.String(), "first_day": pl.Date(), "last_day": pl.Date()}
)


@dataclass(frozen=True, eq=False)
class Spells:
    """One entry per store, product and spell. A day is an ordinal, or NaN if the records decide.

    One that `is_chain_wide` was given with no store.
    """

    stores: Ints
    products: Ints
    first_days: Floats
    last_days: Floats
    is_chain_wide: Bools

    def have_ended(self, day: int, stores: Ints, products: int) -> Bools:
        """Return, by store and product, whether there are spells and all end before that day."""
        ends = np.full((len(stores), products), np.nan)
        places = np.searchsorted(stores, self.stores), self.products
        np.fmax.at(ends, places, np.nan_to_num(self.last_days, nan=day))
        return ends < day


class GivenRanges:
    """A store's own rows come before those with no store, and these before the product file."""

    def __init__(
        self,
        settings: InputSettings,
        file: ProductFile | None,
        stores: Sequence[str],
        products: Mapping[str, Sequence[str]],
    ) -> None:
        self.notes: list[str] = []
        spells = _SCHEMA.to_frame()
        if settings.ranges:
            spells = read_ranges(settings.ranges, settings)
            spells = under_new_ids(spells, file.lifecycle) if file else spells
            if list(stores) == ["all"] and spells["store"].drop_nulls().n_unique() == 1:
                spells = spells.with_columns(pl.col("store").str.replace("^.*$", "all"))
            logged = {product for each in products.values() for product in each}
            self._compare(settings.ranges, spells["product"], logged)
            self._compare(settings.ranges, spells["store"], set(stores))
        if file:
            overruled = spells.filter(pl.col("store").is_null())
            dates = file.lifecycle.dates().join(overruled, on="product", how="anti")
            spells = pl.concat([spells, dates], how="diagonal")
        self._by_segment = {} if spells.is_empty() else _numbered(spells, stores, products)

    def _compare(self, where: str, ids: pl.Series, logged: Collection[str]) -> None:
        """A range may hold what is yet to come, but a misspelled id would do nothing."""
        noun, given = ids.name, set(ids.drop_nulls())
        unknown = sorted(given.difference(logged))
        for written, meant in respellings(unknown, set(logged) - given).items():
            raise InputError(
                f'{where} has the {noun} "{written}" where the log has "{meant}". Ids are text: '
                "write them as the log does, and keep the column as text in spreadsheets."
            )
        if unknown:
            self.notes.append(
                f"{where} has {counted(len(unknown), noun)} that the log lacks: "
                f"{listed(unknown, 3)}. The log's ids are like {listed(sorted(logged), 3)}."
            )

    def spells(self, segment: str, stores: Ints) -> Spells | None:
        if (rows := self._by_segment.get(segment)) is None:
            return None
        wanted = pl.DataFrame({"store": np.unique(stores)})
        own = rows.join(wanted, on="store").with_columns(is_chain_wide=False)
        shared = rows.filter(pl.col("store").is_null()).drop("store").join(wanted, how="cross")
        shared = shared.join(own, on=["store", "product"], how="anti")
        found = pl.concat([own, shared.with_columns(is_chain_wide=True)], how="diagonal")
        columns = ("store", "product", "first_day", "last_day", "is_chain_wide")
        return Spells(*(found[name].to_numpy() for name in columns)) if len(found) else None


def _numbered(
    spells: pl.DataFrame, stores: Sequence[str], products: Mapping[str, Sequence[str]]
) -> dict[str, pl.DataFrame]:
    """Return each segment's spells, with numbers for the stores, the products and the days."""
    places = pl.DataFrame(
        [(segment, *pair) for segment, own in products.items() for pair in enumerate(own)],
        ["segment", "place", "product"],
        orient="row",
    )
    store, numbers = pl.col("store"), {name: number for number, name in enumerate(stores)}
    rows = spells.filter(store.is_null() | store.is_in(stores)).join(places, on="product")
    numbered = rows.select(
        "segment",
        store.replace_strict(numbers, default=None, return_dtype=pl.Int64),
        pl.col("first_day", "last_day").cast(pl.Int64).cast(pl.Float64) + EPOCH,
        product="place",
    )
    by_segment = numbered.partition_by("segment", as_dict=True, include_key=False)
    return {segment: own for (segment,), own in by_segment.items()}
