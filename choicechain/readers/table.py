"""Small tables that are not logs (revenues, names, assortments), in any form that a log takes."""

import os
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import duckdb
import polars as pl

from choicechain.readers.headers import KnownNames, name_key, normal_name
from choicechain.readers.ids import clean_ids
from choicechain.readers.lists import join_products, parse_lists
from choicechain.readers.sources import (
    Source,
    open_duckdb,
    open_source,
    text_path,
    unreadable,
    write_frame,
)
from choicechain.readers.unpacking import unpack
from choicechain.settings.reading import InputSettings
from choicechain.support.buckets import on_disk
from choicechain.support.errors import InputError
from choicechain.support.messages import log

__all__ = ["join_products", "parse_lists", "read_products", "read_table", "table_name"]

_KNOWN = ("product", "segment", "offered", "visits", "revenue", "price", "name", "probability")
_SETTINGS = InputSettings()
_TOTAL = r"(?i)^(grand |sub[- ]?)?(totals?|totale|totaal|summe|gesamt(summe|ergebnis)?):?$"


def read_table(
    table: Any,
    known: Collection[str] = _KNOWN,
    settings: InputSettings = _SETTINGS,
    name_of: Callable[[str], str] = normal_name,
) -> pl.DataFrame:
    """Return trimmed text columns, with null for an empty cell, under lower-case headers.

    `table` is a path or a frame. The header is the row that shows most of the `known` names.
    """
    with _opened(table, known, settings) as (database, source):
        return _without_totals(_table(database, source, name_of), table_name(table))


def table_name(table: Any) -> str:
    """Return what a message calls a path or a frame."""
    return os.fsdecode(table) if isinstance(table, str | os.PathLike) else "The frame"


def read_products(path: Path | str) -> list[str]:
    """Return the ids in a table's `product` column, or in a file with one id a line."""
    with _opened(path, _KNOWN, _SETTINGS) as (database, source):
        if "product" not in map(name_key, source.header) and (text := text_path(source)):
            lines = pl.DataFrame({"line": text.read_text(encoding="utf-8-sig").split("\n")})
            ids = clean_ids(pl.col("line").str.replace(r'^"(.*)"$', "${1}"))
            table = lines.select(product=ids).filter(pl.col("product") != "")
        else:
            table = _table(database, source)
        if "product" not in table.columns:
            raise InputError('there is no column "product". Add it, or list one id a line.')
        return _without_totals(table, str(path))["product"].drop_nulls().to_list()


def _without_totals(table: pl.DataFrame, name: str) -> pl.DataFrame:
    """A row of totals has its label and no other words. Total is a brand too, amid the rows."""
    if not table.width:
        return table
    label, place = pl.coalesce(pl.all()), pl.int_range(pl.len())
    words = pl.sum_horizontal(pl.all().str.contains(r"\pL"))
    is_total = label.str.contains(_TOTAL) & (words == 1)
    is_amid = place.is_between(1, pl.len() - 2) & (is_total.sum() == 1)
    is_total = (is_total & ~(is_amid & (label.str.to_lowercase() == "total"))).fill_null(False)
    for (first,) in table.filter(is_total).select(label).head(1).rows():
        log.warning(
            f'{name}: "{first}" is taken for a row of totals, and left out. If it is a product, '
            "move it between two others."
        )
    return table.filter(~is_total)


@contextmanager
def _opened(
    table: Any, known: Collection[str], settings: InputSettings
) -> Iterator[tuple[duckdb.DuckDBPyConnection, Source]]:
    name, stack = table_name(table), ExitStack()
    path = stack.enter_context(on_disk(table)) if isinstance(table, str | os.PathLike) else None
    try:
        with stack, TemporaryDirectory(prefix="choicechain-") as scratch, open_duckdb() as database:
            if path is None:
                write_frame(database, table, path := Path(scratch) / "frame")
            file = unpack(path, Path(scratch), settings)
            if file.warnings:
                log.warning("%s is not UTF-8, so it was read as Windows-1252.", name)
            source = open_source(database, file, KnownNames(known), settings)
            if source is None:
                raise InputError("the file is empty. Give it a header and a row for each item.")
            if not source.header:
                raise InputError("it is not valid JSON Lines. Write one object a line.")
            yield database, source
    except duckdb.Error as error:
        raise InputError(f"{name}: {unreadable(error)}") from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _table(
    database: duckdb.DuckDBPyConnection, source: Source, name_of: Callable[[str], str] = normal_name
) -> pl.DataFrame:
    # The table is small, so it gets the careful reading, which knows each row's line, at once.
    source.repair()
    rows = pl.DataFrame(database.sql(source.query(is_numbered=True))).sort("line")
    for line, problem in rows.select("line", "problem").drop_nulls().head(1).iter_rows():
        raise InputError(f"line {line:,} {problem}. Correct the line.")
    cells = [pl.col(f"c{place}") for place in range(len(source.header))]
    if text_path(source):
        pairs = zip(cells, source.header, strict=True)
        rows = rows.filter(pl.any_horizontal(cell.fill_null("") != name for cell, name in pairs))
    columns: dict[str, pl.Expr] = {}
    for cell, name in zip(cells, map(name_of, source.header), strict=True):
        if name in columns:
            raise InputError(f'two columns are called "{name}". Rename one.')
        if name:
            columns[name] = clean_ids(cell).replace("", None)
    return rows.select(**columns)
