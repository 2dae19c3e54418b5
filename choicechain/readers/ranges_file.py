"""The ranges file: the spells in which products were listed, in one store or in all."""

from datetime import date

import polars as pl

from choicechain.readers.day_columns import check_order, with_days
from choicechain.readers.headers import name_key
from choicechain.readers.lifecycle import Lifecycle
from choicechain.readers.product_file import PRODUCT_COLUMNS, STORE_COLUMNS, check_ids, read_roles
from choicechain.settings.reading import InputSettings
from choicechain.support.errors import InputError

_DAY_COLUMNS = {
    "first_day": ("first_day", "launch_date", "valid_from", "start_date", "from"),
    "last_day": ("last_day", "delist_date", "valid_to", "end_date", "to"),
}


def read_ranges(path: str, settings: InputSettings) -> pl.DataFrame:
    """Return `product`, `store`, `first_day` and `last_day`. A blank day is the furthest one."""
    own = settings.columns
    spellings = {
        "product": ("product", own.product, *PRODUCT_COLUMNS),
        "store": ("store", own.store, *STORE_COLUMNS),
        **_DAY_COLUMNS,
    }
    rows, others = read_roles(path, spellings, settings, needed=("product", *_DAY_COLUMNS))
    for column in () if rows["store"].count() else others:
        if any(word in name_key(column) for word in ("store", "shop", "branch")):
            raise InputError(
                f'{path}: if the column "{column}" holds the log\'s stores, call it "store". If '
                "the rows are about all stores, remove it."
            )
    rows = rows.drop(others).filter(pl.any_horizontal(pl.all().is_not_null()))
    rows = rows.with_columns(pl.col("store").replace(["NULL", "\\N", "n/a"], None))
    check_ids(rows, ("product", "store"), path)
    rows = with_days(rows, list(_DAY_COLUMNS), settings.date_order, path)
    check_order(rows, "first_day", "last_day", path, "Correct the row.")
    return rows.with_columns(
        pl.col("first_day").fill_null(date.min), pl.col("last_day").fill_null(date.max)
    )


def under_new_ids(spells: pl.DataFrame, lifecycle: Lifecycle) -> pl.DataFrame:
    """Join the spells of a product's ids. The time under an id with no row is left open (null)."""
    if not lifecycle.new_ids:
        return spells
    given, first, last = pl.col("given"), pl.col("first_day"), pl.col("last_day")
    renamed = spells.with_columns(pl.col("product").replace(lifecycle.new_ids), given="product")
    is_new = pl.col("product").is_in(list(lifecycle.new_ids.values()))
    has_start = ~is_new | given.is_in(lifecycle.first_ids()["product"].to_list()).any()
    has_end = (given == pl.col("product")).any()
    return renamed.with_columns(
        pl.when((has_start | (first > first.min())).over("product", "store")).then(first),
        pl.when((has_end | (last < last.max())).over("product", "store")).then(last),
    ).drop("given")
