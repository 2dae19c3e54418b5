"""Stores' logs need sales, which may come in a file of either layout."""

from collections.abc import Sequence

from choicechain.warehouse.ledger.entries import Load

_STOCK_COLUMNS = ("in_stock", "out_of_stock", "on_hand", "quantity")
_NO_UNITS = (
    'there is no column "units", and no sales file beside it. Give its name in '
    "input.columns.units, or the file in input.sales."
)
_NO_RECEIPTS = (
    "this is stock, and no sales are loaded beside it. Export the receipts (sold_at, product, "
    "units, and store and receipt_id if there are any), and name them with it, or in input.sales."
)


def missing_sales(loads: Sequence[Load]) -> str | None:
    """Say what to do, if these loads are stores' stock with no sales."""
    of_stores = [load for load in loads if load.layout in ("shelf", "receipts")]
    if not of_stores or any("units" in load.columns for load in of_stores):
        return None
    return (
        f"{of_stores[0].path}: {_NO_RECEIPTS if of_stores[0].layout == 'receipts' else _NO_UNITS}"
    )


def has_no_stock(loads: Sequence[Load]) -> bool:
    columns = {column for load in loads for column in load.columns}
    return "units" in columns and columns.isdisjoint(_STOCK_COLUMNS)
