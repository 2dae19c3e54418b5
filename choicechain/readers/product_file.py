"""The product file: each product's segment, name and attributes, as text, and its lifecycle."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from choicechain.readers.headers import name_key
from choicechain.readers.ids import is_bad_id
from choicechain.readers.lifecycle import LIFECYCLE_COLUMNS, Lifecycle, read_lifecycle
from choicechain.readers.table import read_table, table_name
from choicechain.settings.reading import InputSettings
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import NO_PURCHASE, listed, suggestion

# Where a file has several of these columns, the first is read.
PRODUCT_COLUMNS = ("product", "product_id", "sku", "item", "item_id", "id")
NAME_COLUMNS = ("name", "product_name", "description", "label", "title")
STORE_COLUMNS = ("store_id", "store_no", "store_code", "shop", "branch", "location", "site")
_ROLES = ("product", "segment", "name")


@dataclass(frozen=True, eq=False)
class ProductFile:
    """`rows` has `product`, `segment`, `name` and then the attributes, with null for a blank.

    There is one row per segment and product. A row with no segment holds in every segment.
    An id that another replaces has none. `are_chosen` says that the user named the attributes.
    `by_store` are the columns that were left out, as a product has several values in them.
    """

    where: str
    rows: pl.DataFrame
    lifecycle: Lifecycle
    are_chosen: bool = False
    by_store: tuple[str, ...] = ()

    @property
    def attributes(self) -> list[str]:
        return self.rows.columns[len(_ROLES) :]

    def names(self) -> dict[str, str]:
        """Return the name of each product that has one, and the same in all its segments."""
        named = self.rows.select("product", "name").drop_nulls().unique(maintain_order=True)
        return dict(named.filter(pl.col("product").is_unique()).iter_rows())

    def labels(self) -> dict[str, str]:
        return distinct_labels(self.names())

    def segments(self) -> dict[str, str]:
        """Return the segment of each product that has one, for a log that names none."""
        placed = self.rows.select("product", "segment").drop_nulls()
        for product in placed.filter(pl.col("product").is_duplicated())["product"].head(1):
            both = placed.filter(product=product)["segment"].to_list()
            raise InputError(
                f'{self.where} puts "{product}" in the segments {listed(both)}, and the log does '
                "not say which is meant. Keep one row."
            )
        return dict(placed.iter_rows())


def distinct_labels(names: Mapping[str, str]) -> dict[str, str]:
    """Add the id to a name that products share, so that no two rows of an answer look alike."""
    uses = Counter(names.values())
    return {
        product: f"{name} ({product})" if uses[name] > 1 else name
        for product, name in names.items()
    }


def configured_product_file(settings: InputSettings) -> ProductFile | None:
    """Return the file that `input.products` names, if it names one."""
    if settings.products:
        return read_product_file(settings.products, settings)
    if settings.attributes:
        raise InputError("input.attributes picks columns of a product file. Set input.products.")
    return None


def given_product_file(source: Any, attributes: Sequence[str]) -> ProductFile | None:
    """Return the file or frame that a Python caller gave, if any."""
    names = (attributes,) if isinstance(attributes, str) else tuple(map(str, attributes))
    if source is None and names:
        raise InputError("`attributes` picks columns of a product file. Give `products` too.")
    is_table = isinstance(source, str | os.PathLike | pl.LazyFrame | None)
    if not (is_table or hasattr(source, "__arrow_c_stream__")):
        raise InputError(
            f"products: give a path, or a Polars, pandas or Arrow frame with a row for each "
            f"product, not a {type(source).__name__}."
        )
    return None if source is None else read_product_file(source, InputSettings(attributes=names))


def read_product_file(source: Any, settings: InputSettings) -> ProductFile:
    """Read a path or a frame. The log's own names for the product and the segment serve too."""
    where, own = table_name(source), settings.columns
    spellings = {
        "product": ("product", own.product, *PRODUCT_COLUMNS),
        "segment": ("segment", own.segment),
        "name": NAME_COLUMNS,
        **{column: (column,) for column in LIFECYCLE_COLUMNS},
    }
    rows, others = read_roles(source, spellings, settings, settings.attributes)
    stores = {name_key(name) for name in ("store", own.store, *STORE_COLUMNS) if name}
    has_stores = any(name_key(column) in stores for column in _varying(rows))
    rows = rows.select(*spellings, *_chosen(others, settings.attributes, where))
    rows = rows.filter(pl.any_horizontal(pl.all().is_not_null()))
    if rows.is_empty():
        raise InputError(f"{where} has no rows. Give it one for each product.")
    check_ids(rows, ("product", "segment", "replaces"), where)
    lives = read_lifecycle(rows.select("product", *LIFECYCLE_COLUMNS), settings.date_order, where)
    rows = rows.drop(LIFECYCLE_COLUMNS).filter(~pl.col("product").is_in(list(lives.new_ids)))
    # With a row for each store and product, some columns describe the stores.
    spared = rows.columns[len(_ROLES) :] if settings.attributes else []
    by_store = tuple(column for column in _varying(rows) if has_stores and column not in spared)
    rows = rows.with_columns(pl.lit(None, pl.String).alias(column) for column in by_store)
    rows = _merged(rows.drop({*by_store} - {"name"}), where)
    return ProductFile(where, rows, lives, bool(settings.attributes), by_store)


def _varying(rows: pl.DataFrame) -> list[str]:
    values = rows.group_by("product", "segment").agg(pl.all().drop_nulls().n_unique())
    return [column.name for column in values.drop("product", "segment") if (column > 1).any()]


def read_roles(
    source: Any,
    spellings: Mapping[str, Sequence[str | None]],
    settings: InputSettings,
    others: Sequence[str] = (),
    needed: Sequence[str] = ("product",),
) -> tuple[pl.DataFrame, list[str]]:
    """Return a table about products with a column for each role, and its other columns' names.

    A role is played by the first of its spellings that is there, or else is blank.
    """
    keys = {role: [name_key(name) for name in names if name] for role, names in spellings.items()}
    known = {key for each in keys.values() for key in each} | {*map(name_key, others)}
    # The log's sheet and encoding are not this file's.
    table = read_table(source, known, InputSettings(max_workbook_mb=settings.max_workbook_mb))
    headers = {name_key(column): column for column in table.columns}
    roles = {role: headers[key] for role in keys for key in reversed(keys[role]) if key in headers}
    for role in (role for role in needed if role not in roles):
        raise InputError(
            f'{table_name(source)} has no column "{role}", only {listed(table.columns, 10)}. Add '
            "it, or rename the column that holds it."
        )
    rest = [column for column in table.columns if column not in (*roles.values(), *keys)]
    cells = {role: roles.get(role, pl.lit(None, pl.String)) for role in keys}
    return table.select(**cells, **{column: column for column in rest}), rest


def _chosen(columns: Sequence[str], wanted: Sequence[str], where: str) -> list[str]:
    by_key = {name_key(column): column for column in columns}
    for name in wanted:
        if name_key(name) not in by_key:
            has = f"only {listed(columns, 10)}" if columns else "nor any other"
            raise InputError(
                f'input.attributes: {where} has no attribute "{name}", {has}.'
                + (suggestion(name, columns) or " Correct the setting, or add the column.")
            )
    return list(dict.fromkeys(by_key[name_key(name)] for name in wanted)) or list(columns)


def check_ids(rows: pl.DataFrame, columns: Sequence[str], where: str) -> None:
    for row in rows.filter(pl.col("product").is_null()).head(1).iter_rows():
        cells = listed([cell for cell in row if cell])
        raise InputError(f"{where}: the row with {cells} names no product. Give it an id.")
    for name in columns:
        for text in rows.filter(is_bad_id(pl.col(name)))[name].head(1):
            raise InputError(
                f"{where}: the {name} {text[:40]!r} has a line break or control character. "
                "Look for a stray quote in its row."
            )
    if NO_PURCHASE in rows["product"]:
        raise InputError(f'{where}: "{NO_PURCHASE}" means no purchase. Remove its row.')


def _merged(rows: pl.DataFrame, where: str) -> pl.DataFrame:
    """Rows may repeat, and fill each other's blanks, but not disagree."""
    general = rows.filter(pl.col("segment").is_null()).drop("segment")
    inherited = rows.select("product", "segment").drop_nulls().unique().join(general, on="product")
    groups = pl.concat([rows, inherited.select(rows.columns)]).group_by(
        "product", "segment", maintain_order=True
    )
    merged = groups.agg(pl.all().drop_nulls().unique(maintain_order=True))
    for column in merged.columns[2:]:
        differing = merged.filter(merged[column].list.len() > 1)
        for product, values in zip(differing["product"], differing[column], strict=True):
            raise InputError(
                f'{where} gives "{product}" both "{values[0]}" and "{values[1]}" as its {column}. '
                "Keep one row."
            )
    return merged.with_columns(pl.exclude("product", "segment").list.first())
