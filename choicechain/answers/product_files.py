"""Small files with one row a product: revenues, shelf space and names."""

import unicodedata
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from choicechain.readers.amounts import parse_amounts
from choicechain.readers.product_file import NAME_COLUMNS, PRODUCT_COLUMNS, distinct_labels
from choicechain.readers.table import read_table
from choicechain.support.errors import InputError
from choicechain.support.messages import log
from choicechain.support.vocabulary import listed

# Where a file has several, the first is read: a price is only a stand-in for the others.
_AMOUNT_COLUMNS = {
    "revenue": ("revenue", "margin", "profit", "price"),
    "space": ("space", "shelf_space", "width", "facings"),
}


def read_amounts(path: Path, noun: str, segment: str | None) -> dict[str, float]:
    """Return each product's "revenue" or "space". A blank cell gives none."""
    table = read_table(path)
    column = _value_column(table, _AMOUNT_COLUMNS[noun], path)
    if "segment" in table.columns and segment is not None:
        table = table.filter(pl.col("segment").fill_null("").str.strip_chars().is_in([segment, ""]))
    return parse_amounts(_cells(table, column, path), f'{path}, column "{column}"')


def read_names(path: Path) -> dict[str, str]:
    """Return a distinct label for each product in the file."""
    table = read_table(path)
    return distinct_labels(_cells(table, _value_column(table, NAME_COLUMNS, path), path))


def _value_column(table: pl.DataFrame, columns: Sequence[str], path: Path) -> str:
    present = [column for column in columns if column in table.columns]
    if len(present) > 1:
        log.warning('%s has the columns %s; "%s" is used.', path, listed(present), present[0])
    if not present:
        raise InputError(
            f'{path} has no column "{columns[0]}", only {listed(table.columns, 10)}. '
            "Add it, or rename the column that holds it."
        )
    return present[0]


def _cells(table: pl.DataFrame, column: str, path: Path) -> dict[str, str]:
    key = next((name for name in PRODUCT_COLUMNS if name in table.columns), None)
    if key is None or key == column:
        raise InputError(
            f'{path} has no column "product" beside "{column}", only {listed(table.columns, 10)}. '
            f"Its header should be: product,{column}"
        )
    cells: dict[str, str] = {}
    for name, text in table.select(pl.col(key, column).fill_null("").str.strip_chars()).rows():
        product = unicodedata.normalize("NFC", name)
        if text and not product:
            raise InputError(f'{path}: the row with {column} "{text}" names no product.')
        if text and cells.setdefault(product, text) != text:
            raise InputError(
                f'{path} gives "{product}" both "{cells[product]}" and "{text}" as its {column}. '
                "Keep one row."
            )
    return cells
