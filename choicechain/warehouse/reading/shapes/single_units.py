"""Receipts with no amounts, in which a line is one unit."""

import re
from collections.abc import Collection

from choicechain.warehouse.reading.heading import Heading
from choicechain.warehouse.reading.matching import Match
from choicechain.warehouse.reading.usual_names import POSSIBLE_NAMES

_ONE = re.compile(r"(?i)-?[01]([.,]0*)?|true|false|yes|no")


def lists_single_units(heading: Heading, match: Match, clocks: Collection[int]) -> bool:
    """A column that nothing explains may be the amount, or show that these are no sales at all.

    Beside a receipt's id, only one that is named or filled like an amount is in the way.
    """
    is_sales = match.layout.name == "receipts" and match.role == "sales"
    if not (is_sales and match.missing == ["units"]) or heading.settings.columns.units:
        return False
    if heading.named_parts - {"sales"}:
        return False
    taken = {*match.keys.values()}
    free = [at for at, key in enumerate(heading.keys) if key not in taken and at not in clocks]
    if "receipt_id" in match.keys:
        return not any(_is_like_amount(heading, place) for place in free)
    times = heading.values(heading.keys.index(match.keys["sold_at"])) if not match.dated else []
    return not free and (bool(clocks) or any(":" in text for text in times))


def _is_like_amount(heading: Heading, place: int) -> bool:
    values = heading.values(place)
    is_named = re.search(POSSIBLE_NAMES["units"], heading.keys[place])
    return bool(is_named) or 4 * sum(bool(_ONE.fullmatch(text)) for text in values) > len(values)
