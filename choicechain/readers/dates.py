"""Dates where they are not cells: in a file's name, and as the names of columns."""

import re
from contextlib import suppress
from datetime import date
from pathlib import Path

from dateutil.parser import parse, parserinfo

from choicechain.support.errors import InputError

_MONTH = rf"(?<![a-z])(?:{'|'.join(name for names in parserinfo.MONTHS for name in names)})"
_YEAR, _DAY, _GAP = r"(?:19|20)\d\d", r"\d\d?(?:st|nd|rd|th)?", "[-_./, ]"
# Left to search a name by itself, dateutil takes a store's number for a day. So it is shown where
# the date is, by the surest spelling first: `store_3_12_2026_03_02` is not of December.
_SPELLINGS = [
    rf"(?i)(?<!\d){spelling}(?!\d)"
    for spelling in (
        rf"({_YEAR})({_GAP})(0?[1-9]|1[0-2])\2({_DAY})",
        r"(20\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:\d{4}|\d{6})?",
        rf"({_DAY}){_GAP}*({_MONTH}){_GAP}*({_YEAR})",
        rf"({_MONTH}){_GAP}*({_DAY}){_GAP}+({_YEAR})",
        rf"(?P<one>\d\d?)({_GAP})(?P<two>\d\d?)\2(?P<year>{_YEAR})",
        r"(?P<one>[0-3]\d)(?P<two>[0-3]\d)(?P<year>20\d\d)",
    )
]
_SHORT_YEAR = r"(?i)(?<![\w./-])\d\d?([-/.])(\d\d?|[a-z]{3})\1\d\d(?![\d./-])"
_CLOCK = r"(?:[ T]\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?)?"


def days_in(text: str, order: str | None) -> list[set[date]]:
    """Return, for each date in the text, the days that it may mean. Years have four digits."""
    found = []
    for spelling in _SPELLINGS:
        for written in re.finditer(spelling, text):
            if days := _meanings(written, order):
                found.append(days)
                text = text.replace(written[0], "#" * len(written[0]))
    return found


def date_in(text: str) -> str | None:
    """Return the date that a column's name holds, as it is written there, with any time."""
    for spelling in (*_SPELLINGS, _SHORT_YEAR):
        written = re.search(spelling + _CLOCK, text)
        if written and (spelling is _SHORT_YEAR or days_in(written[0], None)):
            return written[0]
    return None


def _meanings(written: re.Match[str], order: str | None) -> set[date]:
    texts, days = [" ".join(filter(str.isalnum, written.groups()))], set()
    if "one" in written.groupdict():
        one, two, year = written.group("one", "two", "year")
        ways = {"dmy": (two, one), "mdy": (one, two)}
        pairs = [ways[order]] if order in ways else ways.values()
        texts = [f"{year}-{month}-{day}" for month, day in pairs if 0 < int(month) < 13]
    for text in texts:
        with suppress(ValueError):
            days.add(parse(text).date())
    return days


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
