"""Which of a file's columns is which, and so which layout it has."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

from choicechain.readers.headers import name_key
from choicechain.settings.reading import ColumnSettings, InputSettings
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import listed, suggestion
from choicechain.warehouse.layouts import LAYOUTS
from choicechain.warehouse.layouts.layout import Layout
from choicechain.warehouse.matching import Match, matches
from choicechain.warehouse.shapes import reshaping_of
from choicechain.warehouse.shapes.shape import Heading, Reshaping

# A layout may also have columns that only a shape can give, and so no setting names.
COLUMNS = tuple(
    dict.fromkeys(
        [*ColumnSettings.model_fields, *(one for x in LAYOUTS.values() for one in x.columns)]
    )
)
# An optional column under another name is ignored, which may change every count.
_LOOKALIKES = {
    "visits": "count|counts|n|freq|frequency|weight|visit|(n|num|total)visits|visitcount|visitors"
    "|footfall|traffic",
    "visit_id": "sessionid|visitno",
    "visited_at": "date|day|time|timestamp|datetime|ts|visit(date|time)|event(date|time)",
    "available": "isavailable|availability|instock",
    "segment": "segments|segmentid",
}


@dataclass(frozen=True)
class Binding:
    """Where each standard column is: at a position in the file, or in what reshapes it.

    Those `from_folders` stand in the name of a folder, under the key given. `dated_column` is not
    in the file, and takes the day that its name gives.
    """

    layout: Layout
    part: str | None
    positions: Mapping[str, int]
    from_folders: Mapping[str, str]
    dated_column: str | None
    reshaping: Reshaping
    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def columns(self) -> list[str]:
        shaped = [column for column in self.reshaping.cells if column in self.layout.columns]
        dated = [self.dated_column] if self.dated_column else []
        return list(dict.fromkeys([*self.positions, *self.from_folders, *shaped, *dated]))

    def has(self, column: str) -> bool:
        return column in self.columns


def wanted_names(settings: InputSettings) -> dict[str, str]:
    """Return the standard column that each header stands for, by the header's key."""
    given = {name_key(name): column for column, name in settings.columns if name is not None}
    return {name_key(column): column for column in ColumnSettings.model_fields} | given


def bind(
    heading: Heading, folders: Collection[str], is_dated: bool, company: Collection[str] = ()
) -> Binding:
    """`company` are the layouts of the files that this one is loaded with."""
    header = heading.names
    reshaping = reshaping_of(heading)
    keys = [name_key(name) for name in header]
    in_folders = {name_key(key): key for key in folders}
    match = _best(heading, reshaping, in_folders, is_dated, company)
    used = match.keys
    for column, tied in match.tied.items():
        names = [header[keys.index(key)] for key in tied]
        raise InputError(f"{listed(names)} could each be {column}. Set input.columns.{column}.")
    for key in used.values():
        if key and keys.count(key) > 1:
            twins = [name for name in header if name_key(name) == key]
            raise InputError(f"the columns {listed(twins)} have the same name. Rename one.")
    taken = [f'"{header[keys.index(key)]}" as {one}' for one, key in match.guessed.items()]
    notes = [reshaping.note, f"read {', '.join(taken)}." if taken else ""]
    dated = [column for column, key in used.items() if not key and column not in reshaping.cells]
    return Binding(
        match.layout,
        match.part,
        {column: keys.index(key) for column, key in used.items() if key and key in keys},
        {one: in_folders[key] for one, key in used.items() if key and key not in keys},
        dated[0] if dated else None,
        reshaping,
        () if reshaping.is_whole else tuple(_ignored(match, header, {*keys, *in_folders})),
        tuple(filter(None, notes)),
    )


def _ignored(match: Match, header: Sequence[str], present: set[str]) -> Iterator[str]:
    used = match.keys
    if "visit_id" in used and "store" in present and "store" not in used.values():
        yield (
            'the column "store" is ignored, so rows with one visit_id in two stores are one visit. '
            "If ids restart in each store, put the store into the id, or set input.columns.segment."
        )
    for column in match.optional:
        for name in header:
            is_free = column not in used and name_key(name) not in used.values()
            if is_free and re.fullmatch(_LOOKALIKES.get(column, "(?!)"), name_key(name)):
                yield (
                    f'the column "{name}" is ignored. If it is {column}, set '
                    f"input.columns.{column}."
                )


def _stated(present: set[str], settings: InputSettings, reshaping: Reshaping) -> dict[str, str]:
    """A column's own name serves where the name in the settings is not there."""
    given = {column: name_key(name) for column, name in settings.columns if name is not None}
    own = {
        column: name_key(column)
        for column in ColumnSettings.model_fields
        if name_key(column) not in given.values() and not reshaping.is_whole
    }
    return (
        {column: key for column, key in own.items() if key in present}
        | dict.fromkeys(reshaping.cells, "")
        | {column: key for column, key in given.items() if key in present}
    )


def _best(
    heading: Heading,
    reshaping: Reshaping,
    folders: Collection[str],
    is_dated: bool,
    company: Collection[str],
) -> Match:
    settings = heading.settings
    keys = [name_key(x) for place, x in enumerate(heading.names) if place not in reshaping.used]
    stated = _stated({*keys, *folders}, settings, reshaping)
    given = {column: name_key(name) for column, name in settings.columns if name is not None}
    free = [] if reshaping.is_whole else [key for key in keys if key not in given.values()]
    name = reshaping.layout or settings.layout
    layouts = [one for one in LAYOUTS.values() if heading.part in (None, *one.parts)]
    layouts = [one for one in layouts if one.name == name] or layouts
    found = [match for layout in layouts for match in matches(layout, stated, heading.part)]
    for match in found:
        match.guess(list(dict.fromkeys(free)), is_dated, given if match.part is None else ())
    complete = [match for match in found if not match.missing]
    if not complete:
        nearest = min(found, key=lambda one: (bool(one.part), len(one.missing) / len(one.required)))
        raise InputError(_missing(nearest.missing[0], nearest, heading))
    wholes = [one.layout.name for one in complete if one.is_stated and not one.part]
    if len(wholes) > 1:
        raise InputError(f"its columns fit the layouts {listed(wholes)}. Set input.layout.")
    best = max(
        complete,
        key=lambda one: (
            one.is_stated and not one.part,
            one.layout.name in company,
            one.is_stated,
            len(one.required),
            not one.has_bare_amount,
            one.part in heading.named_parts,
            one.part in (None, "sales"),
            len(one.keys),
        ),
    )
    # Separate files share one set of names, and none of them has all the columns.
    for column in () if best.part else best.optional:
        if (
            column in given
            and column not in best.keys
            and not (column == "visited_at" and is_dated)
        ):
            raise InputError(_missing(column, best, heading))
    return best


def _missing(column: str, match: Match, heading: Heading) -> str:
    settings, layout = heading.settings, match.layout
    name = getattr(settings.columns, column, None) or column
    others = [other for other in heading.names if other.strip()]
    taken = {*wanted_names(settings), *match.keys.values()}
    unused = [other for other in others if name_key(other) not in taken]
    shown = [other[:40] for other in others]
    return (
        f'there is no column "{name}" among {listed(shown, 12) or "its columns"}.'
        f"{suggestion(name, unused)} The {layout.name} layout needs {', '.join(layout.required)}. "
        f"Give the file's own name in input.columns.{column}"
        + ("." if settings.layout else ", or another layout in input.layout.")
    )
