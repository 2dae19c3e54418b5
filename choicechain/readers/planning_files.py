"""Plans, costs and stock: files with numbers for each product, and perhaps each store and day."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from choicechain.readers.amounts import is_amount, parse_amounts
from choicechain.readers.day_columns import NO_VALUE, with_days
from choicechain.readers.product_file import PRODUCT_COLUMNS, STORE_COLUMNS, check_ids, read_roles
from choicechain.readers.table import table_name
from choicechain.settings.reading import InputSettings
from choicechain.support.errors import InputError
from choicechain.support.messages import log
from choicechain.support.vocabulary import counted, listed

_FLAGS = dict.fromkeys(("true", "yes", "y", "t", "x"), "1") | dict.fromkeys(
    ("false", "no", "n", "f"), "0"
)
_SPELLINGS = {
    "day": ("date", "period", "week", "delivery_date"),
    "price": ("unit_price", "selling_price", "retail_price"),
    "promoted": ("promo", "promotion", "on_promotion", "onpromotion"),
    "cost": ("unit_cost", "cost_price"),
    "case_size": ("pack_size",),
    "on_hand": ("in_stock", "stock", "quantity", "qty"),
    "quantity": ("qty", "units"),
}


def read_numbers(
    source: Any,
    settings: InputSettings,
    needed: Sequence[str],
    optional: Sequence[str] = (),
    may_be_flags: Sequence[str] = (),
) -> pl.DataFrame:
    """Return `product`, `store` and these columns: `day` as dates, and the others as numbers.

    A row with a cell that is no number, or with no day, is left out with a warning.
    """
    where, own, names = table_name(source), settings.columns, [*needed, *optional]
    spellings = {
        "product": ("product", own.product, *PRODUCT_COLUMNS),
        "store": ("store", own.store, *STORE_COLUMNS),
        **{x: (x, getattr(own, x, None), *_SPELLINGS.get(x, ())) for x in names},
    }
    rows, others = read_roles(source, spellings, settings, needed=("product", *needed))
    if others:
        log.warning(
            f"{where}: {listed(others)} is not used. It may have store, {', '.join(names)}."
        )
    rows = rows.drop(others).filter(pl.any_horizontal(pl.all().is_not_null()))
    if nameless := rows["product"].null_count():
        log.warning(f"{where}: Left out {counted(nameless, 'row')} with no product.")
    rows = rows.drop_nulls("product")
    check_ids(rows, ("product", "store"), where)
    if "day" in names:
        rows = with_days(rows, ["day"], settings.date_order, where)
        rows = without(rows, pl.col("day").is_null(), where, "with no day")
    for name in (name for name in names if name != "day"):
        flags = _FLAGS if name in may_be_flags else {"": ""}
        cell = pl.col(name).str.replace(NO_VALUE, "").replace("", None)
        rows = rows.with_columns(cell.str.to_lowercase().replace_strict(flags, default=cell))
        texts = rows[name].drop_nulls().unique().sort().to_list()
        words = [text for text in texts if not is_amount(text)]
        why = f"whose {name} is no number, such as {listed(words[:1])}"
        rows = without(rows, pl.col(name).is_in(words), where, why)
        amounts = parse_amounts(
            {x: x for x in texts if x not in words}, f'{where}, column "{name}"'
        )
        rows = rows.with_columns(
            pl.col(name).replace_strict(amounts, default=None, return_dtype=pl.Float64)
        ).cast({name: pl.Float64})
    return rows


def without(
    rows: pl.DataFrame, is_bad: pl.Expr, where: str, why: str, then: str = "Left out"
) -> pl.DataFrame:
    """Return the other rows, and say what is done about the bad ones."""
    is_bad = is_bad.fill_null(False)
    if len(bad := rows.filter(is_bad)):
        products = listed(bad["product"].unique(maintain_order=True).to_list(), 3)
        log.warning(f"{where}: {then} {counted(len(bad), 'row')} {why} ({products}).")
    return rows.filter(~is_bad)


def one_each(rows: pl.DataFrame, where: str) -> pl.DataFrame:
    """Rows for one product, store and day may repeat, but not disagree."""
    rows, keys = (
        rows.unique(maintain_order=True),
        [x for x in ("product", "store", "day") if x in rows],
    )
    for row in rows.filter(pl.len().over(keys) > 1).select(keys).head(1).rows():
        raise InputError(
            f"{where} has rows that differ for {listed([str(x) for x in row if x])}. Keep one."
        )
    return rows
