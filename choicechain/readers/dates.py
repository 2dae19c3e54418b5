"""Dates where they are not cells: in a file's name, and as the names of columns."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from pathlib import Path

from choicechain.support.errors import InputError

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = (
    r"(?<![a-z])(?P<month>jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?"
    r"|aug(?:ust)?|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)"
)
_YEAR = r"(?P<year>(?:19|20)\d\d)"
_GAP = r"[-_./, ]"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_SPELLINGS = tuple(
    re.compile(rf"(?<!\d){spelling}(?!\d)")
    for spelling in (
        rf"{_YEAR}(?P<gap>{_GAP})(?P<month>\d\d?)(?P=gap){_DAY}",
        r"(?P<year>20\d\d)(?P<month>[01]\d)(?P<day>[0-3]\d)(?:\d{4}|\d{6})?",
        rf"{_DAY}{_GAP}*{_MONTH}{_GAP}*{_YEAR}",
        rf"{_MONTH}{_GAP}*{_DAY}{_GAP}+{_YEAR}",
        rf"(?P<first>\d\d?)(?P<gap>{_GAP})(?P<second>\d\d?)(?P=gap){_YEAR}",
        r"(?P<first>[0-3]\d)(?P<second>[0-3]\d)(?P<year>20\d\d)",
    )
)
_SHORT_YEAR = re.compile(r"(?<![\w./-])\d\d?([-/.])(\d\d?|[a-z]{3})\1\d\d(?![\d./-])")
_CLOCK = r"(?:[ T]\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?)?"


def days_in(text: str, order: str | None) -> list[set[date]]:
    """Return, for each date in the text, the days that it may mean. Years have four digits."""
    text, found = text.lower(), []
    for spelling in _SPELLINGS:
        for written in spelling.finditer(text):
            if days := set(_meanings(written.groupdict(), order)):
                found.append(days)
                text = text.replace(written[0], "#" * len(written[0]))
    return found


def date_in(text: str) -> str | None:
    """Return the date that a column's name holds, as it is written there, with any time."""
    for spelling in (*_SPELLINGS, _SHORT_YEAR):
        written = re.search(f"{spelling.pattern}{_CLOCK}", text, re.IGNORECASE)
        if written and (spelling is _SHORT_YEAR or days_in(written[0], None)):
            return written[0]
    return None


def _meanings(parts: dict[str, str], order: str | None) -> Iterator[date]:
    if "first" in parts:
        ways = {"dmy": (parts["second"], parts["first"]), "mdy": (parts["first"], parts["second"])}
        pairs = [ways[order]] if order in ways else list(ways.values())
    else:
        pairs = [(parts["month"], parts["day"])]
    for month, day in pairs:
        number = int(month) if month.isdecimal() else _MONTHS.index(month[:3]) + 1
        with suppress(ValueError):
            yield date(int(parts["year"]), number, int(day))


def days_in_name(path: Path, order: str | None) -> list[set[date]]:
    """Return the dates in a file's name, or else in its folder's, as in `2026/03/02/stock.csv`."""
    folders = "/".join(path.absolute().parts[-4:-1])
    nested = days_in(folders, order) if re.fullmatch(r"\d{4}/\d\d?/\d\d?", folders) else []
    return days_in(path.name, order) or nested or days_in(folders.rpartition("/")[2], order)


def one_day(dates: list[set[date]]) -> date:
    """Return the day that a name with these dates gives to rows which have none."""
    days = sorted(set().union(*dates))
    if len(days) == 1:
        return days[0]
    if len(dates) == 1:
        raise InputError(
            f"its rows have no date, and the one in its name could be {days[0]} or {days[1]}. "
            "Set input.date_order to dmy or mdy."
        )
    raise InputError(
        f"its rows have no date, and its name has both {days[0]} and {days[-1]}. Export each day "
        "by itself, or add a column of dates."
    )
