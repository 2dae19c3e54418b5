"""Which of a file's columns is which, and so which layout it has."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from choicechain.readers.headers import name_key
from choicechain.settings.reading import ColumnSettings, InputSettings
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import listed, suggestion
from choicechain.warehouse.layouts import LAYOUTS
from choicechain.warehouse.layouts.layout import Layout

COLUMNS = tuple(ColumnSettings.model_fields)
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
    """Where each standard column is: at a position in the file, or in the name of a folder."""

    layout: Layout
    positions: Mapping[str, int]
    constants: Mapping[str, str]
    warnings: tuple[str, ...]

    def has(self, column: str) -> bool:
        return column in self.positions or column in self.constants


def wanted_names(settings: InputSettings) -> dict[str, str]:
    """Return the standard column that each header stands for, by the header's key."""
    given = {name_key(name): column for column, name in settings.columns if name is not None}
    return {name_key(column): column for column in COLUMNS} | given


def bind(
    header: Sequence[str],
    folders: Mapping[str, str],
    settings: InputSettings,
    part: str | None,
    has_folder_day: bool,
) -> Binding:
    keys = [name_key(name) for name in header]
    in_folders = {name_key(key): value for key, value in folders.items()}
    present = {*keys, *in_folders}
    key_of = _keys_of_columns(present, settings)
    layout, required = _layout(set(key_of), settings, part)
    # Separate files may each call their one measure by the same name.
    taken = {key_of.get(column) for column in required} - {None} if part else set()
    optional = [column for column in layout.optional if key_of.get(column) not in taken]
    named = [column for column in optional if getattr(settings.columns, column) is not None]
    # Separate files share one set of names, and none of them has all the columns.
    is_part = required != layout.required
    for column in (*required, *([] if is_part else named)):
        if column not in key_of and not (column == "visited_at" and has_folder_day):
            raise InputError(_missing(column, layout, header, settings))
    used = {column: key_of[column] for column in (*required, *optional) if column in key_of}
    for key in used.values():
        if keys.count(key) > 1:
            twins = [name for name in header if name_key(name) == key]
            raise InputError(f"the columns {listed(twins)} have the same name. Rename one.")
    shared_ids = (
        'the column "store" is ignored, so rows with one visit_id in two stores are one visit. If '
        "ids restart in each store, put the store into the id, or set input.columns.segment.",
    ) * ("visit_id" in used and "store" in present and "store" not in used.values())
    return Binding(
        layout,
        {column: keys.index(key) for column, key in used.items() if key in keys},
        {column: in_folders[key] for column, key in used.items() if key not in keys},
        shared_ids
        + tuple(
            f'the column "{name}" is ignored. If it is {column}, set input.columns.{column}.'
            for column in optional
            for name, key in zip(header, keys, strict=True)
            if column not in used
            and key not in used.values()
            and re.fullmatch(_LOOKALIKES.get(column, "(?!)"), key)
        ),
    )


def _keys_of_columns(present: set[str], settings: InputSettings) -> dict[str, str]:
    """A column's own name serves where the name in the settings is not there."""
    given = {column: name_key(name) for column, name in settings.columns if name is not None}
    own = {column: name_key(column) for column in COLUMNS if name_key(column) not in given.values()}
    return {
        column: key for names in (own, given) for column, key in names.items() if key in present
    }


def _layout(
    found: set[str], settings: InputSettings, part: str | None
) -> tuple[Layout, tuple[str, ...]]:
    """Return the layout, and the columns that this file must have."""
    if part:
        owner = next(layout for layout in LAYOUTS.values() if part in layout.parts)
        return owner, owner.parts[part].columns
    layouts = [LAYOUTS[settings.layout]] if settings.layout else list(LAYOUTS.values())
    complete = [layout for layout in layouts if found.issuperset(layout.required)]
    if len(complete) > 1:
        names = [layout.name for layout in complete]
        raise InputError(f"its columns fit the layouts {listed(names)}. Set input.layout.")
    if complete:
        return complete[0], complete[0].required
    for layout in layouts:
        for candidate in layout.parts.values():
            if found.issuperset(candidate.columns) and found.isdisjoint(candidate.never):
                return layout, candidate.columns
    nearest = max(layouts, key=lambda one: len(found & {*one.required}) / len(one.required))
    return nearest, nearest.required


def _missing(column: str, layout: Layout, header: Sequence[str], settings: InputSettings) -> str:
    name = getattr(settings.columns, column) or column
    others = [other for other in header if other.strip()]
    unused = [other for other in others if name_key(other) not in wanted_names(settings)]
    shown = [other[:40] for other in others]
    return (
        f'there is no column "{name}" among {listed(shown, 12) or "its columns"}.'
        f"{suggestion(name, unused)} The {layout.name} layout needs {', '.join(layout.required)}. "
        f"Give the file's own name in input.columns.{column}"
        + ("." if settings.layout else ", or another layout in input.layout.")
    )
