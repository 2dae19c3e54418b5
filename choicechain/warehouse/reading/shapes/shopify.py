"""Shopify's exports of orders and of inventory."""

import re

from choicechain.readers.headers import name_key
from choicechain.warehouse.reading.shapes.presets import (
    SOLE_STORE,
    by_location,
    dates,
    is_export,
    spread,
    text,
)
from choicechain.warehouse.reading.shapes.shape import Heading, Reshaping

# What can be sold comes first: an order takes from it at once, and from "On hand" when it ships.
_QUANTITIES = ("Available (not editable)", "Available", "On hand (current)", "On hand")
_NOT_A_LOCATION = (
    r"handle|title|option\d(name|value|linkedto)|sku|hscode|coo|countryoforigin|barcode|binname|"
)
_VARIANT_QUANTITY, _TRACKER = "Variant Inventory Qty", "Variant Inventory Tracker"
_IS_STOCKED = "lower(coalesce(as_name({on_hand}), 'not stocked')) <> 'not stocked'"


def shopify_orders(heading: Heading) -> Reshaping | None:
    if not is_export(heading, "shopify", ["Lineitem quantity"], ["Name", "Created at"]):
        return None

    def of_order(name: str) -> str:
        return spread(text(heading, name), heading.cell("Name"))

    sold_at, cancelled_at = of_order("Created at"), of_order("Cancelled at")
    note = "read as Shopify's orders."
    if "timezone" not in heading.settings.model_fields_set:
        # The inventory has only a date, which is the shop's and not UTC's.
        sold_at = rf"regexp_replace({sold_at}, '(:\d\d) ?[-+]\d\d:?\d\d$', '\1')"
        note = "read as Shopify's orders, by the shop's own clock."
    is_unpaid = f"lower({of_order('Financial Status')}) in ('voided', 'expired')"
    cells = {
        "receipt_id": heading.cell("Name"),
        "sold_at": sold_at,
        "store": f"coalesce({of_order('Location')}, {SOLE_STORE})",
        "product": f"coalesce({_sku(heading, 'Lineitem sku')}, {text(heading, 'Lineitem name')})",
        "units": heading.cell("Lineitem quantity"),
        "price": heading.cell("Lineitem price"),
        "kind": f"if({cancelled_at} is not null or {is_unpaid}, 'void', 'sale')",
    }
    own_cells = {
        place: of_order(name)
        for place, name in enumerate(heading.names)
        if not name_key(name).startswith("lineitem")
    }
    return Reshaping(cells, is_whole=True, layout="receipts", note=note, own_cells=own_cells)


def shopify_inventory(heading: Heading) -> Reshaping | None:
    if not is_export(heading, "shopify", ["Handle", "SKU"], ["Title"]):
        return None
    cells = {"product": _variant(heading, "SKU"), **dates(heading)}
    note = "read as Shopify's inventory, without what is not stocked."
    if quantity := next(filter(heading.has, _QUANTITIES), None):
        store = text(heading, "Location") if heading.has("Location") else SOLE_STORE
        cells |= {"store": store, "on_hand": heading.cell(quantity)}
        is_stocked = _IS_STOCKED.format(on_hand=heading.cell(quantity))
        left_out = {'say "not stocked"': f"not ({is_stocked})"}
        return Reshaping(cells, left_out, is_whole=True, layout="receipts", note=note)
    locations = {
        name.strip(): heading.cell(name)
        for name in heading.names
        if not re.fullmatch(_NOT_A_LOCATION, name_key(name))
        and heading.cell(name) != cells.get("counted_at")
    }
    if not locations:
        return None
    cells |= by_location(locations, _IS_STOCKED)
    return Reshaping(cells, is_whole=True, layout="receipts", note=note)


def shopify_products(heading: Heading) -> Reshaping | None:
    """A shop with one location has its stock in the export of products too."""
    if not is_export(heading, "shopify", ["Handle", "Variant SKU", _VARIANT_QUANTITY], ["Title"]):
        return None
    on_hand = text(heading, _VARIANT_QUANTITY)
    is_untracked = f"{on_hand} is null"
    if heading.has(_TRACKER):
        is_untracked += f" or {text(heading, _TRACKER)} is null"
    cells = {"product": _variant(heading, "Variant SKU"), "store": SOLE_STORE, "on_hand": on_hand}
    return Reshaping(
        cells | dates(heading),
        {"held only an image, or stock that is not tracked": is_untracked},
        is_whole=True,
        layout="receipts",
        note="read as Shopify's products, for their stock.",
    )


def _sku(heading: Heading, name: str) -> str:
    """Some exports put an apostrophe before digits, so that a spreadsheet keeps their zeros."""
    return rf"regexp_replace({text(heading, name)}, '^''(\d)', '\1')"


def _variant(heading: Heading, sku: str) -> str:
    """Return SQL for the SKU, or else for what an order calls it, such as "Scarf - Red / Long"."""
    options = ", ".join(text(heading, f"Option{number} Value") for number in (1, 2, 3))
    variant = f"nullif(nullif(concat_ws(' / ', {options}), ''), 'Default Title')"
    title = spread(text(heading, "Title"), heading.cell("Handle"))
    return f"coalesce({_sku(heading, sku)}, concat_ws(' - ', {title}, {variant}))"
