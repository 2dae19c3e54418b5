"""The shelf layout: one row per store, period and product, in one file or in separate ones."""

from choicechain.settings.reading import InputSettings
from choicechain.warehouse.database import (
    Database,
    run,
)
from choicechain.warehouse.layouts.layout import (
    Facts,
    Layout,
    Part,
    store_assortments,
    summarise_rows,
)

_SQL = "layouts/shelf"
_KEYS = ("store", "period", "product")


def _check(database: Database, _settings: InputSettings, _facts: Facts) -> None:
    run(database, _SQL, "rows")
    summarise_rows(database)


def _store(database: Database, facts: Facts) -> int:
    run(database, _SQL, "store", "store_span", **facts)
    if facts["rejected_rows"]:
        run(database, _SQL, "mark", **facts)
    return int(facts["good_rows"])


def _settle(database: Database, _settings: InputSettings, shares: int) -> None:
    run(database, _SQL, "share", "sales_cover")
    for share in range(shares):
        steps = ("repeats", "footfall_only", "footfalls", "sales", "periods", "visits", "tallies")
        run(database, _SQL, *steps, share=share, shares=shares)
        store_assortments(database, "shelf_periods")


LAYOUT = Layout(
    name="shelf",
    required=(*_KEYS, "in_stock", "units"),
    optional=("segment", "visits", "visited_at", "updated_at"),
    parts={
        "sales": Part(_KEYS, "units"),
        "stock": Part(_KEYS, "in_stock"),
        "footfall": Part(("store", "period"), "visits", never=("product", "offered", "chosen")),
    },
    check=_check,
    store=_store,
    settle=_settle,
    tables=("shelf_rows",),
    rows_per_mb=1500,
)
