"""The shelf layout: one row per store, period and product, in one file or in separate ones."""

from choicechain.settings.reading import InputSettings
from choicechain.support.errors import InputError
from choicechain.warehouse.database import Database, fetch, query, run, set_variables
from choicechain.warehouse.layouts.layout import (
    Facts,
    Layout,
    Part,
    find_decimal_mark,
    summarise_rows,
)
from choicechain.warehouse.layouts.repeated_sales import RepeatedSales
from choicechain.warehouse.stock.conventions import check_flags

_SQL = "layouts/shelf"
_KEYS = ("period", "product")


def _has_stock(facts: Facts) -> bool:
    return bool(facts["has_in_stock"] or facts["has_out_of_stock"])


def _check(database: Database, settings: InputSettings, facts: Facts) -> None:
    set_variables(database, has_stock=_has_stock(facts), repeated_rows=settings.repeated_rows)
    if facts["has_product"]:
        find_decimal_mark(database, settings)
    run(database, _SQL, "rows")
    summarise_rows(database)


def _store(database: Database, facts: Facts) -> int:
    has_stock = _has_stock(facts)
    run(database, _SQL, "store", "store_span", **facts, has_stock=has_stock)
    if facts["has_units"] and has_stock:
        for found in database.execute(query(f"{_SQL}/flag_sales")).fetchall():
            check_flags(*found)
    if facts["has_units"] and (load_ids := _files_of_lines(database, facts)):
        run(database, _SQL, "summed_lines", load_ids=load_ids)
        database.execute("delete from shelf_rows where list_contains(?, load_id)", [load_ids])
        database.execute("insert into shelf_rows by name from summed_lines")
    if facts["rejected_rows"]:
        run(database, _SQL, "mark", **facts, has_stock=has_stock)
    return int(facts["good_rows"])


def _files_of_lines(database: Database, facts: Facts) -> list[int]:
    """A row that gives the stock too, or when it last changed, is a total unless the user says."""
    [(setting,)] = database.execute("select getvariable('repeated_rows')").fetchall()
    is_total = _has_stock(facts) or facts["has_updated_at"]
    if setting == "corrections" or (setting == "auto" and is_total):
        return []
    files = [RepeatedSales(*row) for row in fetch(database, query(f"{_SQL}/repeated_sales")).rows()]
    for file in files:
        if setting == "auto" and not (file.are_totals or file.are_lines):
            raise InputError(
                "it has several rows for one store, period and product, which may each be a sale, "
                "or may repeat and correct one another. Set input.repeated_rows to sales or "
                "corrections."
            )
    return [file.load_id for file in files if setting == "sales" or file.are_lines]


def _settle(database: Database, _settings: InputSettings, shares: int) -> None:
    run(database, _SQL, "cover", "contested_days", "tallies", "share")
    if database.execute("from contested_days limit 1").fetchall():
        for share in range(shares):
            run(database, _SQL, "repeats", "cells", "footfalls", share=share, shares=shares)


LAYOUT = Layout(
    name="shelf",
    required=(*_KEYS, "in_stock", "units"),
    optional=(
        *("store", "segment", "visits", "visited_at", "updated_at"),
        *("out_of_stock", "price", "promoted", "covariates"),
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
