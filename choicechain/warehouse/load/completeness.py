"""Stores' logs need both sales and stock, which may come in files of either layout."""

from collections.abc import Sequence
from typing import NamedTuple

from choicechain.warehouse.ledger.entries import Load

_STOCK_COLUMNS = {"in_stock", "out_of_stock", "on_hand", "quantity"}
_NO_STOCK = (
    "these are receipts, and no stock is loaded beside them. Receipts show what sold but not what "
    "was missing, and substitution is learnt only from the times when something was. Export stock "
    "counts (counted_at, product, on_hand, and store if there are several), best one after each "
    "closing; or stock movements (moved_at, product, quantity); or both. Name them with the "
    "receipts, or in input.stock and input.movements."
)
_NO_RECEIPTS = (
    "this is stock, and no sales are loaded beside it. Export the receipts (sold_at, product, "
    "units, and store and receipt_id if there are any), and name them with it, or in input.sales."
)


class Lack(NamedTuple):
    column: str
    message: str


def missing_part(loads: Sequence[Load]) -> Lack | None:
    """Return what these loads lack, and what to do, if they lack anything."""
    of_stores = [load for load in loads if load.layout in ("shelf", "receipts")]
    if not of_stores:
        return None
    columns = {column for load in of_stores for column in load.columns}
    is_receipts = of_stores[0].layout == "receipts"
    if columns.isdisjoint(_STOCK_COLUMNS):
        lack = _NO_STOCK if is_receipts else _no_column("in_stock", "stock")
    elif "units" not in columns:
        lack = _NO_RECEIPTS if is_receipts else _no_column("units", "sales")
    else:
        return None
    return Lack("in_stock" if "units" in columns else "units", f"{of_stores[0].path}: {lack}")


def _no_column(column: str, part: str) -> str:
    return (
        f'there is no column "{column}", and no {part} file beside it. Give its name in '
        f"input.columns.{column}, or the file in input.{part}."
    )
