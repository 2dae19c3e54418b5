"""The wide layout: a visit with a yes/no column for each product, which become its `offered`."""

import re
from collections.abc import Mapping

from choicechain.readers.headers import name_key
from choicechain.readers.sources import literal
from choicechain.settings.reading import ColumnSettings
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import counted, listed
from choicechain.warehouse.reading.draft import Draft
from choicechain.warehouse.reading.heading import Heading
from choicechain.warehouse.reading.usual_names import USUAL_NAMES

_WORDS = "av|avail|available|availability|offered|shown|in[-_ ]?stock"
_USUAL_PATTERNS = (f"(__none__|.+?)[-_.: ]+(?:{_WORDS})", f"(?:{_WORDS})[-_.: ]+(.+)")
_OTHER_COLUMNS = ("chosen", "segment", "visits", "visit_id", "visited_at", "customer_id")


def wide(heading: Heading) -> Draft | None:
    settings = heading.settings
    chosen = _place(heading, "chosen")
    is_named = settings.layout == "wide"
    is_other = settings.layout or heading.part or chosen is None
    is_guessed = not settings.availability
    others = (_place(heading, one, by_usual_name=is_guessed) for one in ("offered", "product"))
    if not is_named and (is_other or any(place is not None for place in others)):
        return None
    products = _products(heading, least=1 if is_named else 2)
    if not products and (is_named or settings.availability):
        wanted = f'"{settings.availability}"' if settings.availability else "a name such as tea_AV"
        raise InputError(
            f"none of its columns, {listed(heading.names, 12)}, fits {wanted}. Set "
            "input.availability to the names of the yes/no columns, with * for the product."
        )
    if not products:
        return None
    keys = [name.casefold() for name in products.values()]
    if twins := [
        heading.names[x] for x, name in products.items() if keys.count(name.casefold()) > 1
    ]:
        raise InputError(f"the columns {listed(twins)} name the same product. Rename one.")
    return Draft(
        _cells(heading, products, chosen),
        used=frozenset([*products, *([] if chosen is None else [chosen])]),
        layout="visits",
        note=f"read {counted(len(products), 'column')} such as "
        f'"{heading.names[min(products)]}" as what was offered.' * (not settings.availability),
    )


def _cells(heading: Heading, products: Mapping[int, str], chosen: int | None) -> dict[str, str]:
    names = f"[{', '.join(map(literal, products.values()))}]"
    headers = f"[{', '.join(literal(heading.names[place]) for place in products)}]"
    flags = (
        f"list_transform([{', '.join(heading.cells[x] for x in products)}], lambda text: "
        "if(text is null, false, coalesce(as_flag(text), if(is_blank(text), false, null))))"
    )
    # Names in the settings are taken out of every list later, in this layout as in visits.
    is_none = "names_no_purchase(name)" if heading.settings.no_purchase_names is None else "false"
    is_none += " or name = '__none__'"
    offered = f"list_transform({flags}, lambda flag: flag is true)"
    kept = f"list_transform({names}, lambda name: if({is_none}, null, name))"
    cells = {
        "offered": f"to_json(list_where({kept}, {offered}))::varchar",
        "problem": f"'has a value for ' || {headers}[list_position({flags}, null)] "
        "|| ' that is neither yes nor no'",
    }
    if chosen is not None:
        # Headers are often in capitals where cells are not.
        cell = heading.cells[chosen]
        place = f"list_position(list_transform({names}, lambda x: lower(x)), lower(trim({cell})))"
        cells["chosen"] = f"if({place} is null, {cell}, {kept}[{place}])"
    return cells


def _products(heading: Heading, least: int) -> dict[int, str]:
    """Return the product of each availability column, by its place."""
    pattern = heading.settings.availability
    given = "(.+)".join(map(re.escape, pattern.split("*"))) if pattern else None
    known = (*ColumnSettings.model_fields, *_OTHER_COLUMNS)
    taken = {_place(heading, one, by_usual_name=one in _OTHER_COLUMNS) for one in known}
    names = {place: x.strip() for place, x in enumerate(heading.names) if place not in taken}
    for each in (given,) if given else _USUAL_PATTERNS:
        found = {place: re.fullmatch(each, name, re.IGNORECASE) for place, name in names.items()}
        products = {place: match[1].strip() for place, match in found.items() if match}
        if len(products) >= (1 if given else least):
            return products
    return {}


def _place(heading: Heading, column: str, *, by_usual_name: bool = True) -> int | None:
    given = getattr(heading.settings.columns, column)
    stated = [re.escape(name_key(name)) for name in (given, column) if name]
    for pattern in (*stated, *(USUAL_NAMES.get(column, ()) if by_usual_name else ())):
        places = heading.places_like(pattern)
        if places:
            return places[0] if len(places) == 1 else None
    return None
