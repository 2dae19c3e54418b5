"""Shopify's exports of orders and of inventory."""

import re

from choicechain.readers.headers import name_key
from choicechain.warehouse.shapes.presets import SOLE_STORE, by_location, is_export, spread, text
from choicechain.warehouse.shapes.shape import Heading, Reshaping

# What can be sold comes first: an order takes from it at once, and from "On hand" when it ships.
_QUANTITIES = ("Available (not editable)", "Available", "On hand (current)", "On hand")
_NOT_A_LOCATION = (
    r"handle|title|option\d(name|value|linkedto)|sku|hscode|coo|countryoforigin|barcode|binname|"
)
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
        "product": text(heading, "Lineitem sku", "Lineitem name"),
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
    cells = {"product": f"coalesce({text(heading, 'SKU')}, {_line_item_name(heading)})"}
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
    }
    if not locations:
        return None
    cells |= by_location(locations, _IS_STOCKED)
    return Reshaping(cells, is_whole=True, layout="receipts", note=note)


def _line_item_name(heading: Heading) -> str:
    """Return SQL for what an order calls a variant, such as "Scarf - Red / Long"."""
    options = ", ".join(text(heading, f"Option{number} Value") for number in (1, 2, 3))
    variant = f"nullif(nullif(concat_ws(' / ', {options}), ''), 'Default Title')"
    title = spread(text(heading, "Title"), heading.cell("Handle"))
    return f"concat_ws(' - ', {title}, {variant})"
