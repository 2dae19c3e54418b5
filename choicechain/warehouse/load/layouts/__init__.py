"""The shapes that a log may have. Each has its steps in a folder of sql/layouts/."""

from choicechain.warehouse.load.layouts.layout import Layout, Part
from choicechain.warehouse.load.layouts.shelf import (
    look_for_repeats,
    refuse_unclear_repeats,
    refuse_upside_down,
)
from choicechain.warehouse.load.layouts.visits import parse_lists

_OF_VISITS = ("segment", "visited_at", "updated_at", "weight", "customer_id")
_OF_STORES = ("store", "segment", "updated_at", "batch", "product_key", "product_name", "is_charge")
_OF_SALES = ("price", "promoted", "covariates")

# One row per visit, or group of visits, with the list of products offered.
_VISITS = Layout(
    name="visits",
    required=("offered", "chosen"),
    optional=("visits", "visit_id", *_OF_VISITS, "is_from_stores"),
    usual_names={
        "visits": ("(n|num|total)visits|visitcount|visitors", "counts?|n|freq|frequency"),
        # One session may hold several choices, which would then be taken for corrections.
        "visit_id": ("visit(no|nr|num|number|key)",),
    },
    after={"parsed_lists": parse_lists},
    tables=("visit_groups", "pooled_segments", "visit_keys"),
    rows_per_mb=10_000,
    size="sum(row_count)",
)
# One row per visit and product shown. A visit's rows are stored as one, with a list of items.
_IMPRESSIONS = Layout(
    name="impressions",
    required=("visit_id", "product", "purchased"),
    optional=("available", *_OF_VISITS),
    tables=("impression_rows",),
    rows_per_mb=2000,
    crosses_midnight=True,
)
# One row per store, period and product, in one file or in separate ones.
_SHELF = Layout(
    name="shelf",
    required=("period", "product", "in_stock", "units"),
    optional=(*_OF_STORES, "visits", "visited_at", "out_of_stock", *_OF_SALES),
    parts={
        "sales": Part(("period", "product"), "units"),
        "stock": Part(("period", "product"), "in_stock"),
        "footfall": Part(("period",), "visits", never=("product", "offered", "chosen")),
    },
    stand_ins={"out_of_stock": "in_stock"},
    after={
        "keys": look_for_repeats,
        "flag_sales": refuse_upside_down,
        "repeated_sales": refuse_unclear_repeats,
    },
    tables=("shelf_rows",),
    rows_per_mb=4000,
)
# A till's lines, beside counts of the stock, its movements, or both.
_RECEIPTS = Layout(
    name="receipts",
    required=("sold_at", "product", "units"),
    optional=(*_OF_STORES, "receipt_id", "kind", *_OF_SALES),
    parts={
        "sales": Part(("sold_at", "product"), "units"),
        "stock": Part(("counted_at", "product"), "on_hand", optional=_OF_STORES),
        "movements": Part(("moved_at", "product"), "quantity", optional=(*_OF_STORES, "kind")),
    },
    tables=("receipt_rows", "receipt_spans"),
    rows_per_mb=4000,
    time_columns=("sold_at", "counted_at", "moved_at"),
)

LAYOUTS = {layout.name: layout for layout in (_VISITS, _IMPRESSIONS, _SHELF, _RECEIPTS)}
ROW_TABLES = tuple(table for layout in LAYOUTS.values() for table in layout.tables)
