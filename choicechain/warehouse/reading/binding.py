"""Which of a file's columns is which, and so which layout it has."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from choicechain.readers.dates import days_in
from choicechain.readers.headers import name_key
from choicechain.settings.reading import ColumnSettings, InputSettings
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import listed
from choicechain.warehouse.load.layouts import LAYOUTS
from choicechain.warehouse.load.layouts.layout import Layout
from choicechain.warehouse.reading.choosing import Company, choose, missing_column
from choicechain.warehouse.reading.matching import Clues, Match, matches
from choicechain.warehouse.reading.shapes import reshaping_of
from choicechain.warehouse.reading.shapes.clock import clock_places, with_clock
from choicechain.warehouse.reading.shapes.kinds import with_kinds
from choicechain.warehouse.reading.shapes.shape import Heading, Reshaping
from choicechain.warehouse.reading.shapes.where import kept_rows
from choicechain.warehouse.reading.usual_names import KEY_COLUMNS, OTHER_DATES, USUAL_NAMES

# A layout may also have columns that only a shape can give, and so no setting names.
COLUMNS = tuple(
    dict.fromkeys(
        [*ColumnSettings.model_fields, *(one for x in LAYOUTS.values() for one in x.columns)]
    )
)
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


@dataclass(frozen=True)
class Binding:
    """Where each standard column is: at a position in the file, or in what reshapes it.

    Those `from_folders` stand in the name of a folder, under the key given. `dated_column` is not
    in the file, and takes the day that its name gives. `guessed` are the headers that were taken
    for their usual names. `sure_columns` are set if other company could change the reading, and
    are those that it has in any case. `filters` are the names in input.where that it has.
    """

    heading: Heading
    layout: Layout
    part: str | None
    positions: Mapping[str, int]
    from_folders: Mapping[str, str]
    dated_column: str | None
    reshaping: Reshaping
    guessed: Mapping[str, str]
    warnings: tuple[str, ...]
    sure_columns: frozenset[str] = frozenset()
    filters: tuple[str, ...] = ()

    @cached_property
    def columns(self) -> list[str]:
        shaped = [column for column in self.reshaping.cells if column in self.layout.columns]
        dated = [self.dated_column] if self.dated_column else []
        return list(dict.fromkeys([*self.positions, *self.from_folders, *shaped, *dated]))

    @cached_property
    def notes(self) -> list[str]:
        """Return one line that says how the file was read, unless that goes without saying."""
        taken = [f'"{name}" as {column}' for column, name in self.guessed.items()]
        taken += [f"the date in its name as {self.dated_column}"] * bool(self.dated_column)
        line = f"read {', '.join(taken)} ({self.layout.name} layout)." if taken else ""
        if line and self.reshaping.note:
            line = f"{self.reshaping.note} R{line[1:]}"
        return [line or self.reshaping.note] if line or self.reshaping.note else []

    def has(self, column: str) -> bool:
        return column in self.columns


def wanted_names(settings: InputSettings) -> dict[str, str]:
    """Return the standard column that each header stands for, by the header's key."""
    given = {name_key(name): column for column, name in settings.columns if name is not None}
    return {name_key(column): column for column in ColumnSettings.model_fields} | given


def bind(
    heading: Heading, folders: Collection[str], is_dated: bool, company: Company = ()
) -> Binding:
    """`folders` are the keys of its Hive-style folders, and `is_dated` says its path has a day."""
    header, reshaping = heading.names, reshaping_of(heading)
    keys = [name_key(name) for name in header]
    in_folders = {name_key(key): key for key in folders}
    clocks = {} if reshaping.is_whole else clock_places(heading)
    found = _matches(heading, reshaping, in_folders, is_dated, clocks)
    match, fallback = choose(found, heading, _has_minutes(heading), company)
    _check(match, heading, reshaping, is_dated)
    used = {column: key for column, key in match.keys.items() if key}
    positions = {column: keys.index(key) for column, key in used.items() if key in keys}
    from_folders = {column: in_folders[key] for column, key in used.items() if key not in keys}
    guessed = {
        x: header[positions[x]].strip() for x in sorted(match.guessed, key=positions.__getitem__)
    }
    warnings = [] if reshaping.is_whole else list(_ignored(match, heading, in_folders, clocks))
    texts = {column: f"c{place}" for column, place in positions.items()}
    texts |= {column: f"given_{column}" for column in (*from_folders, match.dated) if column}
    if not reshaping.is_whole:
        texts = {**reshaping.cells, **texts}
    for column in match.layout.time_columns:
        if column in texts and (column in match.required or column in guessed):
            place = positions.get(column)
            free = {x: is_hour for x, is_hour in clocks.items() if x not in positions.values()}
            if timed := with_clock(heading, free, column, texts[column], place):
                reshaping = replace(
                    timed | reshaping, note=f"{reshaping.note} {timed.note}".strip()
                )
                positions.pop(column, None)
            break
    if not reshaping.is_whole:
        kinds = with_kinds(heading, match.role, texts.get("kind"), "kind" in match.optional)
        positions = {x: place for x, place in positions.items() if x not in kinds.cells}
        reshaping = kinds | reshaping
    kept, filters = kept_rows(heading, {**reshaping.cells, **texts}, reshaping.own_cells)
    warnings += [
        f'it has no column "{name}", so input.where keeps its rows whatever that is.'
        for name in heading.settings.where
        if name not in filters and match.role in (None, "sales")
    ]
    return Binding(
        heading,
        match.layout,
        match.role,
        positions,
        from_folders,
        match.dated,
        kept | reshaping,
        guessed,
        tuple(warnings),
        frozenset(fallback.keys if fallback else ()),
        filters,
    )


def _matches(
    heading: Heading,
    reshaping: Reshaping,
    folders: Collection[str],
    is_dated: bool,
    clocks: Collection[int],
) -> list[Match]:
    settings = heading.settings
    places = {name_key(x): at for at, x in enumerate(heading.names) if at not in reshaping.used}
    given = {column: name_key(name) for column, name in settings.columns if name is not None}
    present = {*places, *folders}
    # A column's own name serves where the name in the settings is not there.
    own = {name_key(column): column for column in ColumnSettings.model_fields}
    stated = {own[x]: x for x in present & {*own} - {*given.values()} if not reshaping.is_whole}
    stated |= dict.fromkeys(reshaping.cells, "")
    stated |= {column: key for column, key in given.items() if key in present}
    free = {
        key: heading.values(place)
        for key, place in places.items()
        if not (reshaping.is_whole or key in given.values() or place in clocks)
    }
    clues = Clues(free, given, [heading.part] if heading.part else heading.named_parts, is_dated)
    layouts = [one for one in LAYOUTS.values() if heading.part in (None, *one.parts)]
    named = [one for one in layouts if one.name == (reshaping.layout or settings.layout)]
    return [x for one in named or layouts for x in matches(one, stated, clues, heading.part)]


def _has_minutes(heading: Heading) -> bool:
    """Return whether the file's times, but for those of its last changes, fall between hours."""
    places = [place for column in ("sold_at", "counted_at") for place in heading.places_of(column)]
    places += clock_places(heading)
    return any(_OFF_THE_HOUR.search(text) for place in places for text in heading.values(place))


def _check(match: Match, heading: Heading, reshaping: Reshaping, is_dated: bool) -> None:
    header = heading.names
    keys = [name_key(name) for name in header]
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
    for place, key in enumerate(keys) if match.dated and not reshaping.is_whole else ():
        values = heading.values(place)
        is_free = key not in match.keys.values() and not re.search(OTHER_DATES, key)
        if is_free and values and all(days_in(text, None) and len(text) < 36 for text in values):
            raise InputError(
                f'both its name and its column "{header[place]}" give dates. If the column dates '
                f"each row, name it in input.columns.{match.dated}. If not, leave it out."
            )


def _ignored(
    match: Match, heading: Heading, folders: Collection[str], clocks: Collection[int]
) -> Iterator[str]:
    used = match.keys
    is_store_there = heading.has("store") or "store" in folders
    if "visit_id" in used and is_store_there and "store" not in used.values():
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
