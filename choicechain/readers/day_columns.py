"""Columns of days in a side file, such as when each product was launched."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import date

import polars as pl

from choicechain.readers.dates import days_in
from choicechain.support.errors import InputError

# What exports write for a cell that has no value.
NO_VALUE = r"(?i)^(n/?a|#n/a|na[nt]|null|none|\\n|[-–—]|0+[-./]0+[-./]0+|0{8})$"
# Stock systems write "no end" as a day in the year 9999.
_NEVER = re.compile(r"9999[-./]?12[-./]?31\b.*|(31[-./]12|12[-./]31)[-./]9999\b.*")


def with_days(
    rows: pl.DataFrame, columns: Sequence[str], order: str | None, where: str
) -> pl.DataFrame:
    """Return the rows, which each name a `product`, with these columns of text as dates."""
    rows = rows.with_columns(pl.col(columns).str.replace(NO_VALUE, "").replace("", None))
    texts = {text for column in columns for text in rows[column].drop_nulls().unique()}
    order = _proven_order(texts) or order
    meanings = {text: _meanings(text, order) for text in texts}
    unread = [text for text, days in meanings.items() if len(days) != 1]
    for column in columns:
        for product, text in rows.filter(pl.col(column).is_in(unread))["product", column].rows():
            fault = "is no day. Write it like 2026-03-02, or leave it blank."
            if len(days := meanings[text]) > 1:
                fault = (
                    f"could be {days[0]} or {days[1]}. Write it like 2026-03-02, or set "
                    "input.date_order to dmy or mdy."
                )
            raise InputError(f'{where}: the {column} of "{product}", "{text[:40]}", {fault}')
    read = {text: days[0] for text, days in meanings.items()}
    as_days = pl.col(columns).replace_strict(read, default=None, return_dtype=pl.Date)
    return rows.with_columns(as_days.cast(pl.Date))


def check_order(rows: pl.DataFrame, first: str, last: str, where: str, remedy: str) -> None:
    for row in rows.filter(pl.col(last) < pl.col(first)).head(1).iter_rows(named=True):
        raise InputError(
            f'{where}: the {last} of "{row["product"]}", {row[last]}, is before its {first}, '
            f"{row[first]}. {remedy}"
        )


def _proven_order(texts: Collection[str]) -> str | None:
    """One day above the twelfth shows how the whole file writes them."""
    fitting = [order for order in ("dmy", "mdy") if all(_meanings(x, order) for x in texts)]
    return fitting[0] if len(fitting) == 1 else None


def _meanings(text: str, order: str | None) -> list[date]:
    if _NEVER.fullmatch(text):
        return [date.max]
    with suppress(ValueError):
        return [date.fromisoformat(text[:10])]
    found = days_in(text, order)
    return sorted(found[0]) if len(found) == 1 else []
