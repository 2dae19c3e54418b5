"""A time that is spread over columns, as the hour beside the date is."""

import re
from collections.abc import Mapping

from choicechain.readers.headers import name_key
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import listed
from choicechain.warehouse.reading.draft import Draft
from choicechain.warehouse.reading.heading import Heading

_NAME = (
    r"(sales?|order|transaction|txn|trans|receipt|invoice|count|visit|event|start|local)?"
    r"(time|hour|hr)(of(day|sale))?"
)
# A workbook gives a time with the day on which its calendar begins, and a date with midnight.
_NO_DAY = r"^1899-12-3[01][ T]"
_MIDNIGHT = r"[ T]00:00(:00(\.0+)?)?$"
_CLOCK = r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[apAP][mM])?"
_SHORT_PERIODS = ("day", "week", "wk", "weekno", "weeknum", "weeknumber", "month")


def clock_places(heading: Heading) -> dict[int, bool]:
    """Return where the file has a time of day, and whether that is written as a bare hour."""
    found = {}
    for place, name in enumerate(heading.names):
        if re.fullmatch(_NAME, name_key(name)) and (values := heading.values(place)):
            clocks = sum(bool(re.fullmatch(_CLOCK, re.sub(_NO_DAY, "", x))) for x in values)
            hours = sum(text.isdecimal() and len(text) < 3 and int(text) <= 24 for text in values)
            if 2 * clocks > len(values) or (2 * hours > len(values) and "time" not in name.lower()):
                found[place] = hours > clocks
    return found


def with_clock(
    heading: Heading, clocks: Mapping[int, bool], column: str, dates: str, place: int | None
) -> Draft | None:
    """Join the time to the `dates` of `column`, if those at its `place` are whole days."""
    values = [] if place is None else heading.values(place)
    if not clocks or not all(map(_is_a_day, values)):
        return None
    exact = [at for at, is_hour in clocks.items() if not is_hour] or list(clocks)
    if len(exact) > 1:
        names = listed([heading.names[at] for at in exact])
        raise InputError(f"the columns {names} could each be the time of day. Rename the others.")
    clock = heading.cells[exact[0]]
    clock = f"trim({clock}) || ':00'" if clocks[exact[0]] else clock
    return Draft(
        {column: f"with_clock({dates}, {clock})"},
        note=f'took the time of day from "{heading.names[exact[0]].strip()}".',
    )


def split_date(heading: Heading) -> Draft | None:
    """A bare day or week comes again in the next month or year, and so is no period by itself."""
    places = heading.places_of("period")
    if not places or any(heading.keys[place] not in _SHORT_PERIODS for place in places):
        return None
    place = heading.place("day") if heading.has("day", "month") else _shortest(heading, places)
    values = [] if place is None else heading.values(place)
    if not (values and all(re.fullmatch(r"\d\d?", text) for text in values)):
        return None
    if place is None or heading.settings.columns.period or not heading.has("year"):
        return None
    year, short = f"trim({heading.cell('year')})", f"lpad(trim({heading.cells[place]}), 2, '0')"
    if heading.keys[place] != "day":
        kind = "month" if heading.keys[place] == "month" else "week"
        period, parts = f"{kind}_start({year} || '-' || {short})", f"year and {kind}"
    elif heading.has("month"):
        period = f"{year} || '-' || left(trim({heading.cell('month')}), 3) || '-' || {short}"
        parts = "year, month and day"
    else:
        return None
    return Draft({"period": period}, note=f"joined the columns for {parts} as period.")


def _shortest(heading: Heading, places: list[int]) -> int:
    return max(places, key=lambda place: (heading.keys[place] != "month", place))


def _is_a_day(text: str) -> bool:
    day = re.sub(_MIDNIGHT, "", text)
    return ":" not in day and bool(re.search(r"\d{8}|\d[-/. ]\w+[-/., ]+\d|\d, ?\d{4}", day))
