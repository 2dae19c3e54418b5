"""A time that is spread over columns, as the hour beside the date is, or is in another zone."""

import re
from collections.abc import Mapping

from choicechain.readers.headers import name_key
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import listed
from choicechain.warehouse.reading.shapes.shape import Heading, Reshaping

_NAME = (
    r"(sales?|order|transaction|txn|trans|receipt|invoice|count|visit|event|start|local)?"
    r"(time|hour|hr)(of(day|sale))?"
)
# A workbook gives a time with the day on which its calendar begins, and a date with midnight.
_NO_DAY = r"^1899-12-3[01][ T]"
_MIDNIGHT = r"[ T]00:00(:00(\.0+)?)?$"
_CLOCK = r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[apAP][mM])?"
_ZONED = re.compile(r":\d\d(\.\d+)? ?(Z|UTC|[-+]\d\d(:?\d\d)?)$")
_SHORT_PERIODS = ("day", "week", "wk", "weekno", "weeknum", "weeknumber")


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
) -> Reshaping | None:
    """Join the time to the `dates` of `column`, if those at its `place` are whole days."""
    values = [] if place is None else heading.values(place)
    if not clocks or not all(map(_is_a_day, values)):
        return None
    exact = [at for at, is_hour in clocks.items() if not is_hour] or list(clocks)
    if len(exact) > 1:
        names = listed([heading.names[at] for at in exact])
        raise InputError(f"the columns {names} could each be the time of day. Rename the others.")
    clock = f"trim(c{exact[0]})"
    clock = f"{clock} || ':00'" if clocks[exact[0]] else f"regexp_replace({clock}, '{_NO_DAY}', '')"
    day = f"regexp_replace(trim({dates}), '{_MIDNIGHT}', '')"
    return Reshaping(
        {column: f"{day} || coalesce(' ' || {clock}, '')"},
        note=f'took the time of day from "{heading.names[exact[0]].strip()}".',
    )


def split_date(heading: Heading) -> Reshaping | None:
    """A bare day or week comes again in the next month or year, and so is no period by itself."""
    places = heading.places_of("period")
    if not places or any(heading.keys[place] not in _SHORT_PERIODS for place in places):
        return None
    place = heading.place("day") if heading.has("day", "month") else places[-1]
    values = [] if place is None else heading.values(place)
    if not (values and all(re.fullmatch(r"\d\d?", text) for text in values)):
        return None
    if place is None or heading.settings.columns.period or not heading.has("year"):
        return None
    year, short = f"trim({heading.cell('year')})", f"lpad(trim(c{place}), 2, '0')"
    if heading.keys[place] != "day":
        period, parts = f"{year} || '-W' || {short}", "year and week"
    elif heading.has("month"):
        period = f"{year} || '-' || left(trim({heading.cell('month')}), 3) || '-' || {short}"
        parts = "year, month and day"
    else:
        return None
    return Reshaping({"period": period}, note=f"joined the columns for {parts} as period.")


def other_zone(heading: Heading) -> Reshaping | None:
    """A till's times in UTC do not meet counts by the shop's clock, nor keep its hours all year."""
    is_till = heading.places_of("product") and heading.places_of("units")
    if not is_till or heading.has("period") or "timezone" in heading.settings.model_fields_set:
        return None
    times = (text for place in heading.places_of("sold_at") for text in heading.values(place))
    if zoned := next(filter(_ZONED.search, times), None):
        return Reshaping(
            note=f'times such as "{zoned[:40]}" are put in UTC. If the stock is dated by the '
            "shop's own clock, set input.timezone."
        )
    return None


def _is_a_day(text: str) -> bool:
    day = re.sub(_MIDNIGHT, "", text)
    return ":" not in day and bool(re.search(r"\d{8}|\d[-/. ]\w+[-/., ]+\d|\d, ?\d{4}", day))
