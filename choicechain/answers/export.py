"""Answers as CSV for spreadsheets, and as JSON for programs."""

import json
from collections.abc import Mapping
from dataclasses import asdict, fields
from datetime import date
from typing import Any

import polars as pl

from choicechain.answers.figures import Figure
from choicechain.readers.ids import without_formulas


def as_csv(table: pl.DataFrame) -> str:
    # Quoted, so that a spreadsheet that splits on semicolons finds no new cell inside a name.
    return without_formulas(table).write_csv(quote_style="non_numeric")


def as_json(answer: Any, names: Mapping[str, str]) -> str:
    """Return an answer's fields as one object, with each table as a list of rows.

    An answer that is only a table has the one field `rows`.
    """

    def plain(value: pl.DataFrame | Figure | date) -> Any:
        if isinstance(value, date):
            return value.isoformat()
        return asdict(value) if isinstance(value, Figure) else with_names(value, names).to_dicts()

    content = (
        {"rows": answer}
        if isinstance(answer, pl.DataFrame)
        else {field.name: getattr(answer, field.name) for field in fields(answer)}
    )
    return json.dumps(content, default=plain, ensure_ascii=False, allow_nan=False) + "\n"


def with_names(table: pl.DataFrame, names: Mapping[str, str]) -> pl.DataFrame:
    """Return the table with a column `name` after `product`, if there are names."""
    if not names or "product" not in table.columns:
        return table
    named = table["product"].replace_strict(dict(names), default=None).alias("name")
    return table.clone().insert_column(table.get_column_index("product") + 1, named)
