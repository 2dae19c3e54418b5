"""Periods that go by a label: weeks, months, and those that a calendar dates."""

import re
from collections.abc import Sequence

from choicechain.readers.headers import name_key
from choicechain.warehouse.reading.draft import Draft
from choicechain.warehouse.reading.heading import Heading, quoted
from choicechain.warehouse.reading.lookups import CALENDAR, read_lookup

_YEAR, _GAP = r"(?:19|20)\d\d", r"[-/., _]*"
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_WEEK = rf"(?:week|wk|[ck]?w){_GAP}\d\d?"
_NAMED = rf"{_YEAR}{_GAP}(?:{_WEEK}|{_MONTH}|m\d\d?)|(?:{_WEEK}|{_MONTH}){_GAP}{_YEAR}"
_NUMBERED = rf"{_YEAR}[-/.]\d\d?|\d\d?[-/.]{_YEAR}"
_DIGITS = rf"{_YEAR}[0-5]\d"
LABELLED = f"{_NAMED}|{_NUMBERED}|{_DIGITS}"
WEEK_OR_MONTH = "has a period that could be a week or a month"


def dated_labels(heading: Heading, cell: str, labels: Sequence[str], header: str = "") -> Draft:
    """`cell` is SQL for the period, `labels` its first values, and `header` its column's key."""
    if by_calendar := CALENDAR in heading.settings.lookups and _by_calendar(heading, cell, labels):
        return by_calendar

    def are(pattern: str) -> bool:
        return 2 * sum(bool(re.fullmatch(pattern, x, re.IGNORECASE)) for x in labels) > len(labels)

    if not are(LABELLED):
        return Draft()
    note = f'read periods such as "{labels[0]}" as the ISO week or the month that begins then.'
    if are(_NAMED):
        return Draft({"period": f"period_start({cell})"}, note=note)
    if kind := re.search("week|wk|month", header):
        start = "month_start" if kind[0] == "month" else "week_start"
        return Draft({"period": f"{start}({cell})"}, note=note)
    are_weeks = f"max(label_number({cell})) over (partition by filename) > 12"
    cells = {"period": f"if({are_weeks}, week_start({cell}), month_start({cell}))"}
    if are(_DIGITS):
        years = f"count(distinct label_year({cell})) over (partition by filename)"
        cells["problem"] = f"if({are_weeks} or {years} > 1, null, '{WEEK_OR_MONTH}')"
    return Draft(cells, note=note)


def _by_calendar(heading: Heading, cell: str, labels: Sequence[str]) -> Draft | None:
    """A label stands for the first of the calendar's days that has it."""
    calendar = read_lookup(heading.settings, CALENDAR)
    dates = Heading(calendar.columns, heading.settings).places_like(".*date.*|day|dt|.*start")
    names = [name for name in calendar.columns if calendar[name].is_in(list(labels)).any()]
    if not (dates and names) or name_key(names[0]) == name_key(calendar.columns[dates[0]]):
        return None
    day, label = quoted(calendar.columns[dates[0]]), quoted(names[0])
    days = (
        f"select {label} as calendar_label, arg_min({day}, rowid) as calendar_day from {CALENDAR}"
    )
    joined = f"left join ({days} group by all) on calendar_label = trim({cell})"
    return Draft(
        {"period": f"coalesce(calendar_day, {cell})"},
        steps={"dated": f"select *\n    from {{rows}}\n    {joined}"},
        note=f"dated its periods by the calendar's {label}.",
    )
