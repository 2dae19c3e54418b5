"""When a file is refused for its rows, and the words for it."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from choicechain.settings.reading import InputSettings
from choicechain.support.errors import InputError
from choicechain.warehouse.reading.doubts import OWN_READING
from choicechain.warehouse.reading.shapes.labels import WEEK_OR_MONTH

_NOT_OFFERED = "chose a product that was not offered"
# Rows with these faults show that other rows, which look fine, may be misread too.
_AMBIGUITIES = {
    "has a date whose day and month could be swapped": "Set input.date_order to dmy, mdy or ymd.",
    "has a number that could be read in two ways": 'Set input.decimal_mark to "." or ",".',
    "chose either several products or one whose id holds the separator": (
        'If it is one id, write the lists as JSON: ["a|b", "c"]. If it is several products, say '
        'so by setting input.list_separator to "|".'
    ),
    "offers a product with the reserved name __none__": (
        "That name stands for no purchase. Rename the product, or leave it out of the log."
    ),
    WEEK_OR_MONTH: f"Call the column Week or Month, or {OWN_READING}",
    "is a header with other columns or in another order": (
        "Files with different columns were joined. Load them as separate files."
    ),
}


@dataclass(frozen=True)
class Fault:
    """Rows rejected for one reason, and the first of them."""

    reason: str
    rows: int
    line: int
    value: str | None


def check_product_count(products: pl.DataFrame, settings: InputSettings) -> None:
    """`products` has one row per product, of each segment if it has that column."""
    sizes = {"one assortment": products.height}
    if "segment" in products.columns:
        by_segment = products.group_by("segment").len().sort("segment").iter_rows()
        sizes = {f'segment "{segment}"': size for segment, size in by_segment}
    for place, size in sizes.items():
        if size > settings.max_products:
            raise InputError(
                f"{place} has {size:,} products, and the limit is {settings.max_products:,} a "
                "segment (input.max_products). Split the range with a segment column, or raise it."
            )


def describe_faults(faults: Sequence[Fault], rows: int, unit: str) -> str:
    """Return how many rows are bad, and the first of each of the commonest reasons."""
    rejected = sum(fault.rows for fault in faults)
    details = "; ".join(
        _first_of(fault, unit) + (f", as do {fault.rows - 1:,} more" if fault.rows > 1 else "")
        for fault in faults[:3]
    )
    return f"{rejected:,} of {rows:,} rows ({100 * rejected / rows:.3g}%) rejected: {details}."


def check_faults(
    faults: Sequence[Fault], rows: int, share_of_units: float, unit: str, settings: InputSettings
) -> None:
    """Refuse a file that is ambiguous, or has too many bad rows."""
    for fault in faults:
        if fault.reason in _AMBIGUITIES:
            raise InputError(f"{_first_of(fault, unit)}. {_AMBIGUITIES[fault.reason]}")
    rejected = sum(fault.rows for fault in faults)
    if rejected and (
        max(rejected / rows, share_of_units) > settings.max_rejected or rejected == rows
    ):
        units = f" They hold {100 * share_of_units:.3g}% of its units." * (share_of_units > 0)
        raise InputError(
            f"{describe_faults(faults, rows, unit)}{units}{_hint(faults[0])} The limit is "
            f"{100 * settings.max_rejected:g}% (input.max_rejected): correct the rows, or raise "
            f"it. If the rows are right and were misread, {OWN_READING}"
        )


def _first_of(fault: Fault, unit: str) -> str:
    value = "" if fault.value is None else f' ("{fault.value[:60]}")'
    where = f"{unit} {fault.line:,}" if fault.line > 0 else f"its select's row {-fault.line:,}"
    return f"{where} {fault.reason}{value}"


def _hint(fault: Fault) -> str:
    if "weight" in fault.reason:
        return " If the column does not weight the visits, set input.weights to false."
    if fault.reason != _NOT_OFFERED:
        return ""
    if (fault.value or "").endswith(".0") or "e+" in (fault.value or "").lower():
        return " A spreadsheet or pandas has probably turned the ids into numbers; keep them text."
    return ' If the lists are not joined by "|", set input.list_separator.'
