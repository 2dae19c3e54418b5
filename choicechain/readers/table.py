"""Small tables that are not logs (revenues, names, assortments), in any form that a log takes."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from choicechain.readers.columns import name_key, normal_name
from choicechain.readers.delimited import find_header
from choicechain.readers.ids import clean_ids
from choicechain.readers.lists import join_products, parse_lists
from choicechain.readers.sources import json_form
from choicechain.readers.unpacking import Unpacked, unpack
from choicechain.readers.workbook import sheet_as_csv
from choicechain.settings.reading import InputSettings
from choicechain.support.errors import InputError
from choicechain.support.messages import log

__all__ = ["join_products", "parse_lists", "read_products", "read_table"]

_KNOWN = ("product", "segment", "offered", "visits", "revenue", "price", "name", "probability")
_SETTINGS = InputSettings()


def read_table(path: Path | str) -> pl.DataFrame:
    """Return trimmed text columns, with null for an empty cell, under lower-case headers."""
    with _opened(Path(path)) as file:
        return _table(file)


def read_products(path: Path | str) -> list[str]:
    """Return the ids in a table's `product` column, or in a file with one id a line."""
    with _opened(Path(path)) as file:
        if file.form == "text" and not json_form(file.path):
            found = find_header(file.path, _KNOWN, _SETTINGS)
            if found and "product" not in map(name_key, found.header.cells):
                lines = pl.col("line").str.replace(r'^"(.*)"$', "${1}")
                text = file.path.read_text(encoding="utf-8-sig")
                ids = pl.DataFrame({"line": text.split("\n")}).select(clean_ids(lines))["line"]
                return ids.filter(ids != "").to_list()
        table = _table(file)
        if "product" not in table.columns:
            raise InputError('there is no column "product". Add it, or list one id a line.')
        return table["product"].drop_nulls().to_list()


@contextmanager
def _opened(path: Path) -> Iterator[Unpacked]:
    try:
        with TemporaryDirectory(prefix="choicechain-") as scratch:
            file = unpack(path, Path(scratch), _SETTINGS)
            if file.form == "workbook":
                sheet_as_csv(file.path, Path(scratch, "sheet"), _KNOWN, _SETTINGS)
                file = Unpacked(Path(scratch, "sheet"), "text")
            if file.warnings:
                log.warning("%s is not UTF-8, so it was read as Windows-1252.", path)
            yield file
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _table(file: Unpacked) -> pl.DataFrame:
    if file.form == "parquet":
        header, rows = _parquet_rows(file.path)
    elif json_form(file.path):
        header, rows = _json_rows(file.path)
    else:
        header, rows = _delimited_rows(file.path)
    columns: dict[str, list[str | None]] = {}
    for place, name in enumerate(map(normal_name, header)):
        if name in columns:
            raise InputError(f'two columns are called "{name}". Rename one.')
        if name:
            columns[name] = [_as_text(row[place]) for row in rows]
    table = pl.DataFrame(columns, schema=dict.fromkeys(columns, pl.String))
    return table.select(clean_ids(pl.all()).replace("", None))


def _as_text(cell: object) -> str | None:
    if cell is None or isinstance(cell, str):
        return cell
    return json.dumps(cell) if isinstance(cell, list) else str(cell)


def _parquet_rows(path: Path) -> tuple[list[str], list[list[object]]]:
    try:
        frame = pl.read_parquet(path, glob=False)
    except pl.exceptions.PolarsError:
        raise InputError("it is cut short or damaged. Copy it again.") from None
    return frame.columns, [list(row) for row in frame.iter_rows()]


def _json_rows(path: Path) -> tuple[list[str], list[list[object]]]:
    text = path.read_text(encoding="utf-8-sig")
    if json_form(path) != "array":
        text = "[" + ",".join(line for line in text.split("\n") if line.strip()) + "]"
    try:
        objects = [dict(row) for row in json.loads(text, parse_float=str, parse_int=str)]
    except (ValueError, TypeError):
        raise InputError("it is not valid JSON Lines. Write one object a line.") from None
    header = list(dict.fromkeys(key for row in objects for key in row))
    return header, [[row.get(key) for key in header] for row in objects]


def _delimited_rows(path: Path) -> tuple[list[str], list[list[object]]]:
    found = find_header(path, _KNOWN, _SETTINGS)
    if found is None:
        raise InputError("the file is empty. Give it a header and a row for each item.")
    rows: list[list[object]] = []
    for record in found.records(_SETTINGS):
        if record.problem:
            raise InputError(f"line {record.line:,} {record.problem}. Correct the line.")
        if record.cells != found.header.cells:
            rows.append([*record.cells])
    return found.header.cells, rows
