"""Square's export of items sold, and its item library, which holds the stock."""

import re

from choicechain.warehouse.reading.shapes.presets import (
    SOLE_STORE,
    by_location,
    dates,
    is_export,
    text,
)
from choicechain.warehouse.reading.shapes.shape import Heading, Reshaping

_QUANTITY = re.compile(r"\s*current[ _]quantity[ _]*(.*?)\s*", re.IGNORECASE)


def square_items(heading: Heading) -> Reshaping | None:
    if not is_export(heading, "square", ["Price Point Name"], ["Date", "Time", "Item", "Qty"]):
        return None
    units, item = heading.cell("Qty"), text(heading, "Item")
    # A spreadsheet writes a midnight after each date.
    day = f"regexp_replace({text(heading, 'Date')}, '[ T]00:00:00$', '')"
    cells = {
        "sold_at": f"{day} || coalesce(' ' || {text(heading, 'Time')}, '')",
        "receipt_id": heading.cell("Transaction ID"),
        "store": f"coalesce({text(heading, 'Location')}, {SOLE_STORE})",
        "segment": f"nullif({text(heading, 'Category')}, 'None')",
        "product": _product(heading, item, text(heading, "Price Point Name")),
        "units": units,
        "price": f"(as_price({heading.cell('Gross Sales')}) / as_amount({units}))"
        ".round(6)::varchar",
        "kind": heading.cell("Event Type"),
    }
    left_out = {
        "charge a custom amount": f"{item} = 'Custom Amount'",
        "were voided": f"ends_with({item}, '(Voided)')",
    }
    note = "read as Square's item sales."
    return Reshaping(cells, left_out, is_whole=True, layout="receipts", note=note)


def square_library(heading: Heading) -> Reshaping | None:
    found = filter(None, map(_QUANTITY.fullmatch, heading.names))
    locations = {match[1]: heading.cell(match[0]) for match in found}
    if not locations or not is_export(heading, "square", ["Item Name"]):
        return None
    product = _product(heading, text(heading, "Item Name"), text(heading, "Variation Name"))
    cells = {"product": product, **by_location(locations, "as_name({on_hand}) is not null")}
    cells |= dates(heading)
    cells["store"] = f"coalesce(nullif({cells['store']}, ''), {SOLE_STORE})"
    note = "read as Square's item library, without the items whose stock is not tracked."
    return Reshaping(cells, is_whole=True, layout="receipts", note=note)


def _product(heading: Heading, item: str, variation: str) -> str:
    """An item with no variations has one called Regular, which some exports leave empty."""
    name = f"concat_ws(' - ', {item}, nullif({variation}, 'Regular'))"
    return f"coalesce({text(heading, 'SKU')}, {name})"
