"""A product file matched with a log: each segment's attributes, and its new products."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from choicechain.modelling.attributes.columns import read_column, read_names
from choicechain.numerics.attributes.traits import Trait
from choicechain.readers.ids import respellings
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import counted, listed

if TYPE_CHECKING:
    from choicechain.readers.product_file import ProductFile

# Each costs a product with the Jacobian, and a table of all pairs of products.
MOST_ATTRIBUTES = 30


@dataclass(frozen=True, eq=False)
class Attributes:
    """The `traits` are of the segment's `products` and then of the `new` ones.

    A trait's `attribute` is a place among the `names`.
    """

    products: tuple[str, ...]
    new: tuple[str, ...]
    names: tuple[str, ...]
    traits: tuple[Trait, ...]
    warnings: tuple[str, ...] = ()

    def of_fitted(self) -> tuple[Trait, ...]:
        return tuple(trait.take(np.arange(len(self.products))) for trait in self.traits)


def match_attributes(
    file: "ProductFile | None", products: Mapping[str, Sequence[str]]
) -> dict[str, Attributes]:
    """Return the attributes of each segment, given the products of every segment of the log."""
    if file is None:
        return {}
    logged = {product for each in products.values() for product in each}
    twins = _twins(file, logged)
    rows = file.rows
    is_unlogged = ~pl.col("product").is_in([*logged, *twins.values()])
    # The file's segments may be of another kind than the log's, as categories are to regions.
    is_placed = pl.col("segment").is_not_null() & rows["segment"].is_in(list(products)).any()
    by_segment = rows.partition_by("segment", as_dict=True)
    anywhere = pl.concat(
        [rows.filter(pl.col("segment").is_null()), rows.filter(pl.col("product").is_unique())]
    ).unique("product", keep="first", maintain_order=True)
    unplaced_new = anywhere.filter(is_unlogged, ~is_placed)["product"].to_list()
    matched = {}
    for segment, own in products.items():
        placed = by_segment.get((segment,), rows.clear())
        new = sorted({*placed["product"], *unplaced_new} - {*own, *twins.values()})
        known = pl.concat([placed, anywhere]).unique("product", keep="first")
        wanted = pl.DataFrame({"product": [*own, *new]})
        found = _described(file, wanted.join(known, "product", "left", maintain_order="left"), own)
        lacking = sorted(set(own) - set(known["product"]))
        matched[segment] = replace(found, warnings=(*_lacks(file, lacking, twins), *found.warnings))
    return matched


def _twins(file: "ProductFile", logged: set[str]) -> dict[str, str]:
    """Return the file's spelling of each product of the log that it has under another."""
    listed_ids = set(file.rows["product"])
    lacking = sorted(logged - listed_ids)
    twins = respellings(lacking, listed_ids - logged)
    if twins and 2 * len(twins) >= len(logged):
        raise InputError(_respelled(file, twins))
    if logged and len(lacking) == len(logged):
        raise InputError(
            f"{file.where} has none of the log's products. Its ids are like "
            f"{listed(sorted(listed_ids), 3)}, and the log's like {listed(lacking, 3)}. "
            'Put the log\'s ids in its column "product".'
        )
    return twins


def _respelled(file: "ProductFile", twins: Mapping[str, str]) -> str:
    logged, written = next(iter(twins.items()))
    others = f", and differs likewise in {len(twins) - 1:,} more" if len(twins) > 1 else ""
    return (
        f'{file.where} has the id "{written}" where the log has "{logged}"{others}. Ids are text: '
        "write them as the log does, and keep the column as text in spreadsheets."
    )


def _lacks(file: "ProductFile", lacking: Sequence[str], twins: Mapping[str, str]) -> list[str]:
    if not lacking:
        return []
    own = {product: twins[product] for product in lacking if product in twins}
    return [
        f"{file.where} lacks {counted(len(lacking), 'product')} of the log, fitted without "
        f"attributes: {listed(lacking)}. {_respelled(file, own) if own else 'Add a row for each.'}"
    ]


def _described(file: "ProductFile", rows: pl.DataFrame, products: Sequence[str]) -> Attributes:
    found: dict[str, tuple[Trait, ...]] = {}
    warnings = []
    if len(file.by_store) > 1 and not file.are_chosen:
        warnings.append(
            f"{file.where} has a row for each store, so {listed(file.by_store, 10)} are left out, "
            "as they differ for one product. To silence this, name the rest in input.attributes."
        )
    for name in file.attributes:
        column = read_column(name, rows[name].to_list(), len(products))
        found[name] = column.traits
        if column.unread and column.traits:
            warnings.append(
                f'{file.where}, column "{name}": {listed(column.unread)} cannot be read as a '
                "number, as the rest can, and counts as blank. Write it like 2.49 or 330 ml."
            )
        if file.are_chosen and not column.traits:
            warnings.append(
                f'input.attributes: "{name}" is left out, as it is the same for all the products '
                "of the log or different for each."
            )
    if not any(found.values()):
        found = read_names(rows["name"].to_list(), len(products))
    names = tuple(name for name, traits in found.items() if traits)
    if len(names) > MOST_ATTRIBUTES:
        warnings.append(
            f"{file.where} has {len(names)} attributes, and the first {MOST_ATTRIBUTES} are used. "
            "Name those that shoppers care about in input.attributes."
        )
        names = names[:MOST_ATTRIBUTES]
    traits = tuple(
        replace(trait, attribute=place) for place, name in enumerate(names) for trait in found[name]
    )
    new = tuple(rows["product"][len(products) :])
    return Attributes(tuple(products), new, names, traits, tuple(warnings))
