"""The reading that a file's own names make: standard ones, usual ones, and input.columns."""

import re
from collections.abc import Collection, Iterator, Mapping

from choicechain.readers.dates import days_in
from choicechain.readers.headers import name_key
from choicechain.settings.reading import ColumnSettings, InputSettings
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import listed
from choicechain.warehouse.load.layouts import LAYOUTS
from choicechain.warehouse.reading.choosing import Company, choose, missing_column
from choicechain.warehouse.reading.doubts import (
    OWN_READING,
    is_no_category,
    refuse_doubts,
    refuse_product_file,
)
from choicechain.warehouse.reading.draft import Draft
from choicechain.warehouse.reading.heading import Heading
from choicechain.warehouse.reading.matching import Clues, Match, matches
from choicechain.warehouse.reading.reading import Reading
from choicechain.warehouse.reading.shapes.clock import clock_places, split_date, with_clock
from choicechain.warehouse.reading.shapes.crosstab import crosstab
from choicechain.warehouse.reading.shapes.first_lines import first_lines
from choicechain.warehouse.reading.shapes.labels import dated_labels
from choicechain.warehouse.reading.shapes.single_units import lists_single_units
from choicechain.warehouse.reading.shapes.states import line_states, one_round, stock_states
from choicechain.warehouse.reading.shapes.wide import wide
from choicechain.warehouse.reading.usual_names import KEY_COLUMNS, OTHER_DATES, USUAL_NAMES
from choicechain.warehouse.reading.where import cells_named, covariates, kept_rows

ANY_USUAL_NAME = re.compile("|".join({f"(?:{x})": x for one in USUAL_NAMES.values() for x in one}))
# An optional column under another name is ignored, which may change every count.
_LOOKALIKES = {
    "visits": "count|counts|n|freq|frequency|weight|visit|(n|num|total)visits|visitcount|visitors"
    "|footfall|traffic",
    "weight": "wt|wgt|weights|(sample|sampling|survey|visit)(weight|wt|wgt)",
    "customer_id": "(customer|shopper|household|member|user|loyalty|panelist|respondent)(id|no)?",
    "visit_id": "sessionid|visitno",
    "visited_at": "date|day|time|timestamp|datetime|ts|visit(date|time)|event(date|time)",
    "available": "isavailable|availability|instock",
    "segment": "segments|segmentid",
}
_OFF_THE_HOUR = re.compile(r"(?<![-+\d:])\d\d?:(?!00(:00)?(?![:\d]))\d\d")
# No period begins between the five minutes.
_MOMENT = re.compile(r"(?<![-+\d:])\d\d?:(?!\d[05](:00)?(?![:\d]))\d\d")


def wanted_names(settings: InputSettings) -> dict[str, str]:
    """Return the standard column that each header stands for, by the header's key."""
    given = {name_key(name): column for column, name in settings.columns if name is not None}
    return {name_key(column): column for column in ColumnSettings.model_fields} | given


def reading_by_names(heading: Heading, company: Company = ()) -> Reading:
    draft = wide(heading) or (split_date(heading) or Draft()) | (crosstab(heading) or Draft())
    clocks = clock_places(heading)
    found = _matches(heading, draft, clocks)
    if not draft.cells and all(match.missing for match in found):
        refuse_product_file(heading)
        if any(lists_single_units(heading, match, clocks) for match in found):
            draft |= Draft({"units": "'1'"}, layout="receipts", note="each line is one unit.")
            found = _matches(heading, draft, clocks)
    if _has_times(heading, _MOMENT):
        found = _as_lines(found)
    match, fallback = choose(found, heading, _has_times(heading, _OFF_THE_HOUR), company)
    _check(match, heading)
    places = {column: heading.keys.index(key) for column, key in match.keys.items() if key}
    time = [*(places[x] for x in match.layout.time_columns if x in places), *clocks]
    if match.layout.parts and "product" in places and not draft.cells:
        if "segment" in match.guessed and is_no_category(heading, places, time):
            name = heading.names[places.pop("segment")]
            draft |= Draft(note=f'its "{name}" keeps changing for a product, and is not used.')
        refuse_doubts(heading, places, time, match.role)
    draft |= Draft({x: heading.cells[places[x]] for x in sorted(places, key=places.__getitem__)})
    draft |= Draft({match.dated: "file_day"} if match.dated else {})
    draft = _shaped(draft, heading, match, places, clocks)
    headers = dict(zip(heading.keys, heading.cells, strict=True))
    filters = cells_named(list(heading.settings.where), headers, draft.cells)
    draft |= kept_rows(heading.settings, filters)
    draft |= covariates(heading.settings, headers) if match.layout.parts else Draft()
    guessed = {
        x: heading.names[places[x]].strip()
        for x in draft.cells
        if x in {*match.guessed} & {*places}
    }
    taken = [f'"{name}" as {column}' for column, name in guessed.items()]
    taken += [f"the date in its name as {match.dated}"] * bool(match.dated)
    draft |= Draft(note=f"read {', '.join(taken)} ({match.layout.name} layout)." * bool(taken))
    return Reading(
        heading,
        draft.sql(),
        ("filename", "line", *draft.selected),
        match.layout,
        note=draft.note,
        warnings=tuple(_ignored(match, heading, clocks)),
        guessed=guessed,
        sure_columns=frozenset(fallback.keys if fallback else ()),
        filters=tuple(filters),
    )


def _shaped(
    draft: Draft,
    heading: Heading,
    match: Match,
    places: Mapping[str, int],
    clocks: Mapping[int, bool],
) -> Draft:
    """Add what the other columns and the first rows say of the standard ones."""
    times = (x for x in match.layout.time_columns if x in draft.cells)
    time = next((x for x in times if x in match.required or x in match.guessed), None)
    if time and time in places and match.role == "sales" and not draft.steps:
        draft |= first_lines(heading, places, time)
    if time:
        free = {x: is_hour for x, is_hour in clocks.items() if x not in places.values()}
        draft |= with_clock(heading, free, time, draft.cells[time], places.get(time)) or Draft()
    if (place := places.get("period")) is not None:
        cell, labels = draft.cells["period"], heading.values(place)
        draft |= dated_labels(heading, cell, labels, heading.keys[place])
    for column in {"in_stock", "on_hand"} & {*places}:
        period, units = draft.cells[time or ""], draft.cells.get("units")
        draft |= stock_states(heading, column, places[column], period, units)
    if _has_times(heading, _OFF_THE_HOUR):
        draft |= one_round(draft.cells)
    return draft | line_states(
        heading, match.role, draft.cells.get("kind"), "kind" in match.optional
    )


def _as_lines(found: list[Match]) -> list[Match]:
    """Beside a line's sale, stock is a running balance or the like, and not that of a period."""
    wholes = [
        x for x in found if x.layout.parts and not (x.role or x.missing) and "period" in x.guessed
    ]
    if any("in_stock" in match.stated for match in wholes):
        raise InputError(
            "its rows are sales at any moment, each with a stock beside it. If that is the balance "
            f"after the sale, {OWN_READING}"
        )
    return [match for match in found if match not in wholes]


def _matches(heading: Heading, draft: Draft, clocks: Collection[int]) -> list[Match]:
    settings = heading.settings
    places = {key: at for at, key in enumerate(heading.keys) if at not in draft.used}
    given = {column: name_key(name) for column, name in settings.columns if name is not None}
    # A column's own name serves where the name in the settings is not there.
    own = {name_key(column): column for column in ColumnSettings.model_fields}
    stated = {own[key]: key for key in {*places} & {*own} - {*given.values()}}
    stated |= dict.fromkeys(draft.cells, "")
    stated |= {column: key for column, key in given.items() if key in places}
    free = {
        key: heading.values(place)
        for key, place in places.items()
        if not (key in given.values() or place in clocks)
    }
    named_parts = [heading.part] if heading.part else heading.named_parts
    clues = Clues(free, given, named_parts, heading.is_dated)
    layouts = [one for one in LAYOUTS.values() if heading.part in (None, *one.parts)]
    named = [one for one in layouts if one.name == (draft.layout or settings.layout)]
    return [x for one in named or layouts for x in matches(one, stated, clues, heading.part)]


def _has_times(heading: Heading, pattern: re.Pattern[str]) -> bool:
    """Return whether the file's times, but for those of its last changes, have the pattern."""
    places = [place for column in ("sold_at", "counted_at") for place in heading.places_of(column)]
    places += clock_places(heading)
    return any(pattern.search(text) for place in places for text in heading.values(place))


def _check(match: Match, heading: Heading) -> None:
    header, keys, is_dated = heading.names, heading.keys, heading.is_dated
    for column, tied in match.tied.items():
        if column in (*match.required, *match.layout.stand_ins, *KEY_COLUMNS):
            names = listed([header[keys.index(key)] for key in tied])
            raise InputError(
                f"the columns {names} could each be {column}. Name one in input.columns.{column}."
            )
    for key in match.keys.values():
        if key and keys.count(key) > 1:
            twins = [name for name in header if name_key(name) == key]
            raise InputError(f"the columns {listed(twins)} have the same name. Rename one.")
    for column in () if match.role else match.optional:
        is_named = getattr(heading.settings.columns, column, None) is not None
        if is_named and column not in match.keys and not (column == "visited_at" and is_dated):
            raise InputError(missing_column(column, match, heading))
    for place, key in enumerate(keys) if match.dated else ():
        values = heading.values(place)
        is_free = key not in match.keys.values() and not re.search(OTHER_DATES, key)
        if is_free and values and all(days_in(text, None) and len(text) < 36 for text in values):
            raise InputError(
                f'both its name and its column "{header[place]}" give dates. If the column dates '
                f"each row, name it in input.columns.{match.dated}. If not, leave it out."
            )


def _ignored(match: Match, heading: Heading, clocks: Collection[int]) -> Iterator[str]:
    used = match.keys
    if "visit_id" in used and heading.has("store") and "store" not in used.values():
        yield (
            'the column "store" is ignored, so rows with one visit_id in two stores are one visit. '
            "If ids restart in each store, put the store into the id, or set input.columns.segment."
        )
    is_timed = any(column in match.layout.time_columns for column in (*match.guessed, match.dated))
    for column in match.optional:
        if column in used or (is_timed and column in match.layout.time_columns):
            continue
        for place, name in enumerate(heading.names):
            key = name_key(name)
            is_alike = re.fullmatch(_LOOKALIKES.get(column, "(?!)"), key) and place not in clocks
            if key not in used.values() and (is_alike or key in match.tied.get(column, ())):
                yield (
                    f'the column "{name}" is ignored. If it is {column}, set '
                    f"input.columns.{column}."
                )
