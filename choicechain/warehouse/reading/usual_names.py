"""What tills, stock systems and analysts usually call each column.

A pattern must match the whole of a header's key: lower case, with nothing between its words. A
column's patterns stand best first, so that `SKU` is the product even beside `Item Name`. Two
headers that match the same pattern are a tie, which only a setting may break.
"""

import re
from collections.abc import Collection, Mapping

_ID = "(id|no|nr|nbr|num|number|code|key|ref)"
_AMOUNT = "(qty|quantity|units?|count|items|pieces|pcs|volume)"
_STOCK = "(stock|inventory|inv)"
_SHOP = "(store|shop|branch|outlet)"
_PLACE = "(location|loc|site)"
_PRODUCT = "(product|prod|item|article)"
_MOMENT = "(datetime|timestamp|at|time)"
_SALE = "(sales?|sold|order|transaction|txn|trans|receipt|invoice|purchase)"
_SEEN = "(visit|visited|session|event|search)"
_COUNTED = f"(count|counted|snapshot|{_STOCK}|stocktake|asof)"
_MOVED = "(move|moved|movement|delivery|delivered|received|posting|adjustment|transfer)"
_ANY_TIME = ("datetime|timestamp|ts", "(business|trading|calendar|report)?date|dt|datum", "day")

# A bare amount may be sales, stock or a delivery. The file's name or its other columns must tell.
BARE_AMOUNT = "qty|quantity|qnty|units|count"

# These say how much of the period the product was there, which a closing stock does not.
SHARE_IN_STOCK = (
    "(availability|instock|onshelf|osa)(rate|ratio|share|pct|percent|percentage)|availability|osa"
)
DAYS_IN_STOCK = "days(instock|available)|(instock|available)days"
TIME_OUT_OF_STOCK = (
    "(oos|outofstock|stockout)(days|hours)|(days|hours)(oos|outofstock|stockedout|out)"
)

_UNITS = (
    f"(net|total)?({_AMOUNT}sold|sold{_AMOUNT}|sales?{_AMOUNT}|unitsales)|sold|numbersold",
    f"{BARE_AMOUNT}|(net|line|item|lineitem|transaction)(qty|quantity)",
)
_LEVEL = f"({_AMOUNT}|{_STOCK})?(onhand|instock|{_STOCK})({_AMOUNT}|level|balance)?"
_ON_HAND = (
    DAYS_IN_STOCK,
    f"(closing|ending|end|eod|current|total)?{_LEVEL}|soh|qoh|ohqty|isinstock"
    f"|{_STOCK}(status|flag)|onshelf|counted{_AMOUNT}|{_AMOUNT}counted",
    f"(opening|beginning){_LEVEL}",
    f"(is|{_AMOUNT}|{_STOCK})?available{_AMOUNT}?|{SHARE_IN_STOCK}",
    BARE_AMOUNT,
)

USUAL_NAMES: Mapping[str, tuple[str, ...]] = {
    "segment": (f"segment(s|name|{_ID})", f"{_PRODUCT}?(category|cat)(name)?", f"category{_ID}"),
    "product": (
        f"({_PRODUCT}|variant|lineitem)?sku{_ID}?|({_PRODUCT}|material){_ID}|stockcode|plu",
        f"variant{_ID}",
        "(upc|ean|gtin)(code|1[234])?|barcode|asin",
        f"{_PRODUCT}|alt|alternative|alt(ernative)?id",
        f"({_PRODUCT}|sku)(name|title|description|desc)",
    ),
    "store": (
        f"{_SHOP}{_ID}",
        f"{_SHOP}(name)?",
        f"{_PLACE}{_ID}",
        f"{_PLACE}(name)?|storelocation",
        f"(warehouse|depot)(name|{_ID})?",
    ),
    "period": (
        f"period(start|{_ID})|{_SALE}{_MOMENT}|{_COUNTED}{_MOMENT}",
        f"({_SALE}|{_COUNTED})(date|day|on)",
        *_ANY_TIME,
        f"(iso|year|calendar)?(week|wk)(start|starting|commencing|ending|end|of|{_ID})?(date)?",
        f"(year|calendar)?month(start|{_ID})?",
    ),
    "units": _UNITS,
    "in_stock": _ON_HAND,
    "out_of_stock": ("(is)?(oos|outofstock|stockout|soldout)(flag|indicator)?", TIME_OUT_OF_STOCK),
    "visits": (
        "(n|num|total)visits|visitcount|visitors|footfall|(foot|store)?traffic|customercount",
    ),
    "price": ("(unit|selling|sell|sale|retail|shelf|item)price|priceperunit|priceeach",),
    "promoted": ("(is|on)?(promo|promotion|promoted)(flag)?|onsale|ondeal",),
    "visit_id": (f"(visit|session|search|choice|case|trip){_ID}|visit|session|chid",),
    "visited_at": (f"{_SEEN}{_MOMENT}", f"{_SEEN}(date|day)", *_ANY_TIME),
    "offered": (
        f"(assortment|offerset|choiceset|shown|displayed|offers|options|alternatives)({_PRODUCT}s)?"
        f"|(offered|available)({_PRODUCT}s|skus)|({_PRODUCT}s|skus)(offered|shown|available)",
    ),
    "chosen": (
        f"choice|(chosen|selected|bought|purchased)({_PRODUCT}|sku){_ID}?"
        f"|({_PRODUCT}|sku)(chosen|selected|bought|purchased)",
        "selected|selection|bought|purchased?",
    ),
    "purchased": ("(is|was)?(purchased?|bought|chosen|selected|booked|converted|ordered)|choice",),
    "available": ("isavailable|availability|avail|(is)?instock",),
    "updated_at": ("(last)?(updated|modified)(at|on|date|time)?",),
    "customer_id": (f"(customer|shopper|household|member|user|loyalty|panelist){_ID}",),
    "receipt_id": (
        f"(receipt|transaction|txn|trans|ticket|basket|invoice|bill|sale){_ID}|receipt|invoice"
        "|transaction|ticket|basket",
        f"order{_ID}|order",
    ),
    "sold_at": (f"{_SALE}{_MOMENT}|createdat", f"{_SALE}(date|day|on)", *_ANY_TIME, "period"),
    "counted_at": (f"{_COUNTED}{_MOMENT}", f"{_COUNTED}(date|day|on)|asof", *_ANY_TIME, "period"),
    "moved_at": (f"{_MOVED}{_MOMENT}", f"{_MOVED}(date|day|on)", *_ANY_TIME),
    "kind": (
        "(event|transaction|txn|trans|line|movement|document|sale)(type|kind)",
        "type|reason|direction|inout",
    ),
    "batch": (
        f"(batch|lot|bin|serial)({_ID}|name)?|lotserial{_ID}?|(bin|storage)location",
        "(expiry|expiration|bestbefore|useby)(date)?",
    ),
    "product_name": (f"({_PRODUCT}|lineitem)?(description|desc)|{_PRODUCT}(name|title)?",),
    "on_hand": _ON_HAND,
    "quantity": (
        f"{_AMOUNT}(change|moved|received|delivered|adjusted)|{_MOVED}{_AMOUNT}"
        f"|{_STOCK}?(change|delta|adjustment|movement)",
        BARE_AMOUNT,
    ),
}

_DATED = r".*\d.*"
_FLAG = r"[01](\.0)?|[tfynx]|true|false|yes|no"
# A column is not taken for its usual name if most of its first values are unlike these.
USUAL_VALUES: Mapping[str, str] = {
    **dict.fromkeys(("period", "sold_at", "counted_at", "moved_at"), _DATED),
    **dict.fromkeys(("visited_at", "updated_at"), r".*(\d{5}|\d[-/. ]\w+[-/., ]+\d|\d, ?\d{4}).*"),
    "promoted": _FLAG,
    # `Type` is as often a kind of product, or of payment.
    "kind": r"order|normal|regular|item|product|payment|in|out|.*(sale|sold|sell|void|cancel|return"
    r"|refund|wast|spoil|damage|expir|shrink|transfer|adjust|correct|deliver|receiv|restock"
    r"|purchase|receipt|opening).*",
    "available": rf"{_FLAG}|[\d.]+|(in|out.of).stock",
    "price": _DATED,
    "visits": _DATED,
}

# What a header holds that may be the column, but as often is not. These are only suggested.
POSSIBLE_NAMES: Mapping[str, str] = {
    **dict.fromkeys(("period", "sold_at", "counted_at", "moved_at"), "date|time|^day|week|month"),
    **dict.fromkeys(("in_stock", "on_hand"), "stock(?!code|value)|invent|^balance|^remaining"),
    "units": "^(net|daily|weekly|total)?sales$|^demand$|ship|^amount$|^volume$|sold|qty|quantity",
    "product": "^(name|title|description|variant|family|code|model)$|(product|item|sku)(?!s)",
    "offered": "offer|assort|shown|^(products|items|skus)$",
    "chosen": "chos|choice|pick|bought|purchas|select|^(product|item|sku)$",
    "purchased": "purchas|bought|book|click|conver|chos",
    "visit_id": "session|visit(?!s|ed)|search|query|^id$",
}

# Dates that tell of a product, and do not say when its row was true.
OTHER_DATES = "last|first|next|expir|before|useby|due|created|updated|modified|launch|added|export"

# Ignoring one of these would merge rows that belong apart, so they are taken under a usual name
# even in a file whose other columns have their standard names.
KEY_COLUMNS = ("store", "receipt_id", "kind", "batch")

# Waste is a file of movements, which mostly has no signs.
WASTE = "waste"
# Words in a file's name, or its folder's, that say which part of a log it is.
PART_WORDS: Mapping[str, str] = {
    "sales": "sales?|sold|orders?|receipts?|transactions?|tills?|pos",
    "stock": "stocks?|inventory|inventories|onhand|soh|counts?|stocktakes?|availability",
    "footfall": "footfall|traffic|visitors",
    "movements": "movements?|moves|deliver(y|ies)|transfers?|adjustments?|received|returns"
    "|purchases",
    WASTE: "waste|wastage|spoilage|shrinkage",
}
# Beside a word for stock, these tell of its movements.
_LEDGER_WORDS = ("ledger", "journal", "transaction", "transactions")


def parts_named_by(words: Collection[str]) -> frozenset[str]:
    """`stock_movements` and `purchase_orders` hold movements, whatever their other word says."""
    parts = {one for one, way in PART_WORDS.items() for x in words if re.fullmatch(way, x)}
    if WASTE in parts:
        is_all_waste = parts <= {WASTE, "stock"}
        return frozenset({"movements", WASTE} if is_all_waste else {"movements", *parts} - {WASTE})
    is_ledger = "stock" in parts and any(word in _LEDGER_WORDS for word in words)
    if is_ledger or parts == {"stock", "movements"} or {"purchase", "orders"} <= {*words}:
        return frozenset(["movements"])
    return frozenset(parts)
