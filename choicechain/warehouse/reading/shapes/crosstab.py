"""Sales or stock with a column for each day, or for each store."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from choicechain.readers.dates import date_in
from choicechain.readers.headers import name_key, normal_name
from choicechain.readers.sources import literal
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import listed
from choicechain.warehouse.reading.draft import Draft
from choicechain.warehouse.reading.heading import Heading
from choicechain.warehouse.reading.shapes.labels import LABELLED, dated_labels
from choicechain.warehouse.reading.usual_names import BARE_AMOUNT, PART_WORDS, USUAL_NAMES, WASTE

# For each label of a column, the place of each part's cells. None is a part that is not said.
_Labels = dict[str, dict[str | None, int]]

_MEASURES = {"sales": "units", "stock": "in_stock", "footfall": "visits", "movements": "quantity"}
_OF_VISITS = ("offered", "chosen", "purchased", "visit_id")
_NUMBERED = r"(?i)(week|wk|w|day|d|period)[ _-]?\d{1,4}|" + LABELLED
_SPREADSHEET_DAY = r"4\d{4}"
_NO_YEAR = r"(?i)\d\d?[-/ ]([a-z]{3}|\d\d?)|[a-z]{3}[- ]\d\d?"
_AMOUNT = r"(?i)[-+−]?[\d., ]*\d|[ynx-]|yes|no|true|false|(in|out of) stock|not stocked|n/a"
# Numbers that stand beside a product's stock or sales are no store. One word of the first kind
# shows that. Those of the second must make up the whole name, or New York would be none.
_NEVER_IN_A_STORE = (
    r"totals?|sum|average|avg|price|cost|value|amount|revenue|margin|profit|tax|vat|discounts?"
    r"|weight|size|min|max|minimum|maximum|reorder|safety|barcode|unnamed|forecast|variance|alert"
    r"|enabled|opening|closing|ordered|returned|received|reserved|incoming|committed|unavailable"
)
_NOT_ALONE_A_STORE = (
    r"all|sales|net|gross|pack|case|lead|time|id|no|code|number|year|month|week|rank|index|before"
    r"|after|beginning|ending|new|old|order|returns|allocated|damaged|target|expected|actual|on"
    r"|counted|difference|balance|in|out|active|days|cover|of|qty|units?|stock|stores|demand|level"
)


def crosstab(heading: Heading) -> Draft | None:
    if any(heading.has(x) or getattr(heading.settings.columns, x) for x in _OF_VISITS[:3]):
        return None
    is_footfall = _part(heading) == "footfall"
    if not (heading.places_of("product") or is_footfall):
        return None
    if not _has_time(heading) and (days := _days(heading)):
        shape = _spread(heading, days, "period", "periods")
        is_dated = "period" not in shape.cells
        return shape if is_dated else shape | dated_labels(heading, "spread_name", list(days))
    if stores := _stores(heading):
        shape = _spread(heading, stores, "store", "stores")
        others = [name for place, name in _amounts(heading).items() if place not in shape.used]
        aside = f" Not {listed(others)}: input.store_columns names the stores." * bool(others)
        return replace(shape, note=shape.note + aside)
    return None


def _has_time(heading: Heading) -> bool:
    return any(map(heading.places_of, ("period", "sold_at", "counted_at", "moved_at")))


def _has_measure(heading: Heading) -> bool:
    measures = ("units", "in_stock", "on_hand", "out_of_stock", "quantity")
    return any(map(heading.places_of, measures if _part(heading) != "footfall" else ["visits"]))


def _part(heading: Heading) -> str | None:
    parts = [heading.part] if heading.part else list(heading.named_parts - {WASTE})
    return parts[0] if len(parts) == 1 else None


def _part_called(words: str) -> str | None:
    key = name_key(words)
    for part, column in _MEASURES.items():
        patterns = (PART_WORDS[part], *USUAL_NAMES[column])
        if not re.fullmatch(BARE_AMOUNT, key) and any(re.fullmatch(x, key) for x in patterns):
            return part
    return None


def _days(heading: Heading) -> _Labels:
    """A header may have the measure's name beside the date, as `Sold 2026-03-02` has."""
    days: _Labels = defaultdict(dict)
    names = [name.strip() for name in heading.names]
    for place, name in enumerate(names):
        if day := date_in(name):
            words = re.sub(r"(?i)\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*", "", name.replace(day, " "))
            part = _part_called(words)
            if part or re.fullmatch(rf"{BARE_AMOUNT}|x|w[ec]|week.*|\W*", name_key(words)):
                _add(days, day, part, place)
    if days:
        return days
    for pattern in (_SPREADSHEET_DAY, _NUMBERED, _NO_YEAR):
        places = [place for place, name in enumerate(names) if re.fullmatch(pattern, name)]
        if len(places) > 1 and not _has_measure(heading):
            if pattern == _NO_YEAR:
                raise InputError(
                    f"the columns {listed([names[x] for x in places], 2)} look like days, but have "
                    "no year. Write them like 2026-03-02."
                )
            for place in places:
                _add(days, names[place], None, place)
            break
    return days


def _stores(heading: Heading) -> _Labels:
    stores: _Labels = defaultdict(dict)
    if heading.places_of("store"):
        return stores
    if named := [x for x in heading.settings.store_columns if heading.has(x)]:
        return {name: {None: place} for name in named if (place := heading.place(name)) is not None}
    if _has_measure(heading) or any(map(heading.places_of, _OF_VISITS)):
        return stores
    amounts = _amounts(heading)
    for place, name in amounts.items():
        for part, store in _splits(name):
            if _may_be_a_store(store):
                _add(stores, store, part, place)
            break
    if len(stores) < 2 and _part(heading):
        stores = {
            name: {None: place}
            for place, name in amounts.items()
            if heading.values(place) and _may_be_a_store(name)
        }
    return stores if len(stores) > 1 else {}


def _amounts(heading: Heading) -> dict[int, str]:
    """Return the columns of unknown meaning that mostly hold quantities or flags, or are empty."""
    found = {}
    for place, name in enumerate(heading.names):
        values = heading.values(place)
        is_amount = 2 * sum(bool(re.fullmatch(_AMOUNT, text)) for text in values) >= len(values)
        if name.strip() and is_amount and not _is_known(heading, place):
            found[place] = name.strip()
    return found


def _may_be_a_store(name: str) -> bool:
    words = normal_name(re.sub("(?<=[a-z])(?=[A-Z])", " ", name)).split("_")
    if re.search("[%$€£]", name) or any(re.fullmatch(_NEVER_IN_A_STORE, word) for word in words):
        return False
    return not all(re.fullmatch(_NOT_ALONE_A_STORE, word) for word in words)


def _is_known(heading: Heading, place: int) -> bool:
    return any(place in heading.places_of(column) for column, _ in heading.settings.columns)


def _splits(name: str) -> Iterator[tuple[str | None, str]]:
    """Yield the ways to part a measure's name from a store's, the longest measure first."""
    gaps = list(re.finditer(r"[\s_:(–-]+", name))
    ways = [(name[: gap.start()], name[gap.end() :]) for gap in gaps]
    ways += [(second, first) for first, second in ways]
    for measure, store in sorted(ways, key=lambda way: -len(way[0])):
        part = _part_called(measure)
        if part or re.fullmatch(f"(current)?({BARE_AMOUNT})", name_key(measure)):
            yield part, store.removesuffix(")") if "(" not in store else store


def _add(labels: _Labels, label: str, part: str | None, place: int) -> None:
    if labels[label].setdefault(part, place) != place:
        raise InputError(f'two columns are for "{label}". Keep one.')


def _spread(heading: Heading, labels: _Labels, column: str, noun: str) -> Draft:
    names = listed(list(labels), 3)
    places: dict[str, dict[str, int]] = defaultdict(dict)
    for label, by_part in labels.items():
        for said, place in by_part.items():
            if not (part := said or _part(heading)):
                raise InputError(
                    f"its columns {names} are {noun}, but nothing says whether they hold sales or "
                    "stock. Name the file in input.sales or input.stock, or put the word "
                    "in its name."
                )
            places[part][label] = place
    first = next(iter(places))
    cells = {_MEASURES[part]: f"spread_{part}" for part in places}
    lists = {"name": ", ".join(map(literal, places[first]))}
    for part, by_label in places.items():
        found = (heading.cells[by_label[x]] if x in by_label else "null" for x in places[first])
        lists[part] = ", ".join(found)
    spread = "".join(f",\n        unnest([{items}]) as spread_{x}" for x, items in lists.items())
    cells["moved_at" if (first, column) == ("movements", "period") else column] = "spread_name"
    # A total of the periods may go by the measure's own name.
    totals = [x for measure in _MEASURES.values() for x in heading.places_of(measure)]
    return Draft(
        cells,
        _left_out(heading, list(places)),
        {"spread": f"select\n        *{spread}\n    from {{rows}}"},
        frozenset([*totals, *(x for one in places.values() for x in one.values())]),
        note=f"read the columns {names} as {noun}, with {' and '.join(places)} in their cells.",
    )


def _left_out(heading: Heading, parts: list[str]) -> dict[str, str]:
    places = {0, *heading.places_of("store"), *heading.places_of("product")}
    totals = (f"is_total({heading.cells[place]})" for place in sorted(places))
    left_out = {"held totals": " or ".join(totals)}
    if "sales" not in parts:
        # An empty cell of sales is none sold. Of anything else, it is no record.
        cell = f"spread_{parts[0]}"
        left_out["stood for an empty cell"] = (
            f"is_empty({cell}) or lower(trim({cell})) = 'not stocked'"
        )
    return left_out
