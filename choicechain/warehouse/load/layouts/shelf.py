"""The shelf layout: one row per store, period and product, in one file or in separate ones."""

from typing import Any

import numpy as np

from choicechain.settings.reading import InputSettings
from choicechain.support.errors import InputError
from choicechain.warehouse.database import (
    Database,
    fetch,
    query,
    run,
    scalar,
    set_variables,
    streaming,
)
from choicechain.warehouse.load.layouts.layout import (
    ABOUT_PRODUCTS,
    Facts,
    Layout,
    Part,
    RefusalsError,
    summarise_rows,
)
from choicechain.warehouse.load.layouts.repeated_sales import RepeatedSales
from choicechain.warehouse.stock.conventions import check_flags

_SQL = "layouts/shelf"
_KEYS = ("period", "product")
# One store may sell out of a few fresh goods on one day. Such files are judged with the whole log.
_LEAST_SALES_WHEN_OUT = 50


def _has_stock(facts: Facts) -> bool:
    return bool(facts["has_in_stock"] or facts["has_out_of_stock"])


def _check(database: Database, settings: InputSettings, facts: Facts) -> None:
    set_variables(database, has_stock=_has_stock(facts))
    run(database, _SQL, "texts", "period_texts", "product_texts", "amount_texts", "rows")
    if facts["has_units"] and _has_stock(facts):
        _check_flags(database)
    with streaming(database):
        lines = _files_of_lines(database, settings, facts)
        database.execute("set variable files_of_lines = ?::integer[]", [lines])
        if scalar(database, query(f"{_SQL}/is_sound")):
            run(database, _SQL, "sound_totals")
            run(database, "loading", "row_summary", "row_products")
        else:
            summarise_rows(database)


def _check_flags(database: Database) -> None:
    refusals = {}
    for load_id, out_rows, out_sales, *in_stock in _rows(database, "flag_sales"):
        try:
            if out_sales >= _LEAST_SALES_WHEN_OUT:
                check_flags(out_rows, out_sales, *in_stock)
        except InputError as error:
            refusals[load_id] = error
    if refusals:
        raise RefusalsError(refusals)


def _rows(database: Database, name: str) -> list[tuple[Any, ...]]:
    return database.execute(query(f"{_SQL}/{name}")).fetchall()


def _files_of_lines(database: Database, settings: InputSettings, facts: Facts) -> list[int]:
    """A row that gives the stock too, or when it last changed, is a total unless the user says."""
    setting = settings.repeated_rows
    is_total = _has_stock(facts) or facts["has_updated_at"]
    if not facts["has_units"] or setting == "corrections" or (setting == "auto" and is_total):
        return []
    if not scalar(database, query(f"{_SQL}/has_repeats")):
        return []
    files = [RepeatedSales(*row) for row in _rows(database, "repeated_sales")]
    unclear = [file.load_id for file in files if not (file.are_totals or file.are_lines)]
    if setting == "auto" and unclear:
        error = InputError(
            "it has several rows for one store, period and product, which may each be a sale, or "
            "may repeat and correct one another. Set input.repeated_rows to sales or corrections."
        )
        raise RefusalsError(dict.fromkeys(unclear, error))
    return [file.load_id for file in files if setting == "sales" or file.are_lines]


def _store(database: Database, facts: Facts) -> int:
    values = {**facts, "has_stock": _has_stock(facts)}
    with streaming(database):
        run(database, _SQL, "store", "store_span", **values)
        if scalar(database, "select len(getvariable('files_of_lines'))"):
            run(database, _SQL, "summed_lines")
    if facts["rejected_rows"]:
        run(database, _SQL, "mark", **values)
    return int(facts["good_rows"])


def _settle(database: Database, _settings: InputSettings, shares: int) -> None:
    has_repeats = any(_has_repeats(database, share, shares) for share in range(shares))
    run(database, _SQL, "cover", "contested_days", "tallies", "share", has_repeats=has_repeats)
    if database.execute("from contested_days limit 1").fetchall():
        for share in range(shares):
            run(database, _SQL, "repeats", "cells", "footfalls", share=share, shares=shares)


def _has_repeats(database: Database, share: int, shares: int) -> bool:
    """Sorting the keys takes a fifth of the time of grouping by them, and mostly finds nothing."""
    rows = fetch(database, query(f"{_SQL}/keys"), share=share, shares=shares)
    for kind in ("has_sales", "has_stock", "is_about_period"):
        keys = np.sort(rows["key_hash"].filter(rows[kind]).to_numpy())
        if (keys[1:] == keys[:-1]).any():
            return True
    return False


LAYOUT = Layout(
    name="shelf",
    required=(*_KEYS, "in_stock", "units"),
    optional=(
        *("store", "segment", "visits", "visited_at", "updated_at"),
        *("out_of_stock", "price", "promoted", "covariates", *ABOUT_PRODUCTS),
    ),
    parts={
        "sales": Part(_KEYS, "units"),
        "stock": Part(_KEYS, "in_stock"),
        "footfall": Part(("period",), "visits", never=("product", "offered", "chosen")),
    },
    stand_ins={"out_of_stock": "in_stock"},
    check=_check,
    store=_store,
    settle=_settle,
    tables=("shelf_rows",),
    rows_per_mb=4000,
)
