"""The receipts layout: a till's lines, beside counts of the stock, its movements, or both.

Settling drops copies and sums each day by the hour. What was on the shelf when is worked out as a
window is aggregated, as for shelf logs.
"""

from choicechain.settings.reading import InputSettings
from choicechain.warehouse.database import Database, query, run, scalar, streaming
from choicechain.warehouse.load.layouts.layout import ABOUT_PRODUCTS, Facts, Layout, Part

_SQL = "layouts/receipts"
_LINES = ("sold_at", "product", "units")
_SHARED = ("store", "segment", "updated_at", *ABOUT_PRODUCTS)
_COPIES = ("contested", "overlapping", "versions", "repeats")
_SALES = ("cells", "footfall", "other_cells", "tallies")
_COUNTS = ("counts", "count_repeats", "count_cells")


def _check(database: Database, _settings: InputSettings, _facts: Facts) -> None:
    run(database, _SQL, "kinds", "parts", "texts")
    run(database, _SQL, "store_texts", "product_texts", "amount_texts", "rows")
    with streaming(database):
        run(database, _SQL, "summary" if _has_faults(database) else "sound_summary", "products")


def _has_faults(database: Database) -> bool:
    return bool(scalar(database, query(f"{_SQL}/has_faults")))


def _store(database: Database, facts: Facts) -> int:
    with streaming(database):
        run(database, _SQL, "store", "store_days", **facts, has_faults=_has_faults(database))
    if facts["rejected_rows"]:
        run(database, _SQL, "mark")
    run(database, _SQL, "store_spans")
    return int(facts["good_rows"])


def _settle(database: Database, _settings: InputSettings, shares: int) -> None:
    run(database, _SQL, "cover", "periods", "share", "spans")
    for share in range(shares):
        run(database, _SQL, *_COPIES, "kept", *_SALES, *_COUNTS, share=share, shares=shares)


LAYOUT = Layout(
    name="receipts",
    required=_LINES,
    optional=(*_SHARED, "receipt_id", "kind", "price", "promoted", "covariates"),
    parts={
        "sales": Part(("sold_at", "product"), "units"),
        "stock": Part(("counted_at", "product"), "on_hand", optional=_SHARED),
        "movements": Part(("moved_at", "product"), "quantity", optional=(*_SHARED, "kind")),
    },
    check=_check,
    store=_store,
    settle=_settle,
    tables=("receipt_rows", "receipt_spans"),
    rows_per_mb=4000,
    time_columns=("sold_at", "counted_at", "moved_at"),
)
