"""What a file's first rows show that usual names would misread, and that cannot be told."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

from choicechain.readers.dates import days_in
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import listed
from choicechain.warehouse.reading.heading import Heading
from choicechain.warehouse.reading.usual_names import OTHER_DATES, POSSIBLE_NAMES

OWN_READING = (
    "write a select for it in input.readings; `choicechain read --sql` prints one to start from."
)
_UNIT = "uom|(sales?|selling)?unit|unitofmeasure(ment)?|(unit|pack|package)type"
_PACK = r"(?i)\b(box|case|pack|carton|crate|dozen|tray|pallet|ctn|cs|bx|pk|dz)"
_FROM_AND_TO = (
    "(from|source|origin)(location|warehouse|store)?",
    "(to|destination)(location|warehouse|store)?",
)


class NoLogError(InputError):
    """A file that lies among logs and is plainly none, so that nothing is lost without it."""


def refuse_product_file(heading: Heading) -> None:
    """It has one row for each product, and nothing that could be a time or an amount."""
    products = heading.places_of("product")
    keys = [*products[:1], *heading.places_of("store")[:1]]
    is_unique = len({(*(row[x] for x in keys),) for row in heading.sample}) == len(heading.sample)
    others = "|".join(POSSIBLE_NAMES[x] for x in ("period", "units", "in_stock", "purchased"))
    is_log = any(
        re.search(others, key) or any(days_in(text, None) for text in heading.values(place)[:3])
        for place, key in enumerate(heading.keys)
        if not re.search(f"{OTHER_DATES}|delist", key) and place not in products
    )
    is_log |= any(map(heading.places_of, ("units", "in_stock", "quantity", "visit_id", "chosen")))
    if products and is_unique and not (is_log or heading.is_dated or heading.named_parts):
        raise NoLogError(
            "it has no dates and no amounts, and is not read as a log. If it describes the "
            "products, name it in input.products."
        )


def is_no_category(heading: Heading, places: Mapping[str, int], time: Sequence[int]) -> bool:
    """A category that keeps changing for a product is about the row. Regions share periods."""
    keys = [*time, *(places[x] for x in ("store", "product") if x in places)]
    if any(len(found) > 1 for found in _grouped(heading, keys, places["segment"])):
        return False
    histories = defaultdict(list)
    for row in heading.sample:
        histories[row[places["product"]]].append(row[places["segment"]])
    returns = [
        len({*x}) <= sum(map(str.__ne__, x, x[1:])) for x in histories.values() if len(x) > 2
    ]
    return 3 * sum(returns) > len(returns)


def refuse_doubts(
    heading: Heading, places: Mapping[str, int], time: Sequence[int], part: str | None
) -> None:
    """`places` are where the standard columns are, and `time` where the parts of a row's time."""
    settings, free = heading.settings, {*range(len(heading.names))} - {*places.values(), *time}
    free -= {*map(heading.place, settings.where)}

    def unused(pattern: str) -> list[int]:
        return [place for place in heading.places_like(pattern) if place in free]

    for amount in (places[x] for x in ("units", "in_stock", "out_of_stock") if x in places):
        if any(re.match(r"\[[^]]*[, ]", text) for text in heading.values(amount)):
            raise InputError(
                f'its column "{heading.names[amount]}" holds lists. To make a row of each item, '
                f"{OWN_READING}"
            )
    for place in unused(_UNIT) if "units" in places and not settings.columns.units else ():
        mixed = [x for x in _grouped(heading, [places["product"]], place) if len(x) > 1]
        if units := next((sorted(x) for x in mixed if re.search(_PACK, " ".join(x))), None):
            raise InputError(
                f'one product is sold as {listed(units)}, by "{heading.names[place]}". Name the '
                f"column of pieces in input.columns.units, or {OWN_READING}"
            )
    ends = [found[0] for found in map(unused, _FROM_AND_TO) if found]
    if (
        part == "movements"
        and len(ends) == 2
        and "kind" not in places
        and not re.search("[-−(]", "".join(heading.values(places["quantity"])))
    ):
        raise InputError(
            f"its quantities have no sign, and {listed([heading.names[x] for x in ends])} say "
            f"which way they go. To make those that leave the shelf negative, {OWN_READING}"
        )


def _grouped(heading: Heading, keys: Sequence[int], place: int) -> list[set[str]]:
    """Return the different cells that the first rows have at `place`, for each key."""
    found = defaultdict(set)
    for row in heading.sample:
        found[tuple(row[key] for key in keys)].add(row[place].strip())
    return list(found.values())
