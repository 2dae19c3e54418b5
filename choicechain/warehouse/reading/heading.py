"""What is known of a file before its rows are read, and what a select calls its columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from choicechain.readers.headers import name_key
from choicechain.settings.reading import InputSettings
from choicechain.warehouse.reading.usual_names import USUAL_NAMES

ADDED_COLUMNS = ("filename", "line", "file_day")
_TELLING_ROWS = 100


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


@dataclass(frozen=True)
class Heading:
    """`names` are the header's, and then the keys of the Hive-style folders that hold the file.

    `part` is the input setting that named the file, and `named_parts` those that its name speaks
    of. `sample` holds its first rows. It `is_dated` if its name or folder gives a day.
    """

    names: Sequence[str]
    settings: InputSettings
    part: str | None = None
    named_parts: frozenset[str] = frozenset()
    sample: Sequence[Sequence[str]] = ()
    is_dated: bool = False

    @cached_property
    def keys(self) -> list[str]:
        return [name_key(name) for name in self.names]

    @cached_property
    def columns(self) -> list[str]:
        """The names in the table `file`. SQL tells none apart by their capitals."""
        taken, columns = set(ADDED_COLUMNS), []
        for place, header in enumerate(self.names, start=1):
            name = first = " ".join(header.replace("\0", "").split()) or f"column_{place}"
            twins = 0
            while name.lower() in taken:
                name = f"{first}_{(twins := twins + 1)}"
            taken.add(name.lower())
            columns.append(name)
        return columns

    @cached_property
    def cells(self) -> list[str]:
        """SQL for the text in each column, which is null where that is empty."""
        return [quoted(name) for name in self.columns]

    def places_of(self, column: str) -> list[int]:
        """Return where a standard column could be: under its own name, a given or a usual one."""
        names = {name_key(column), name_key(getattr(self.settings.columns, column, None) or column)}
        usual = self.places_like("|".join(USUAL_NAMES.get(column, ["(?!)"])))
        return [place for place, key in enumerate(self.keys) if key in names or place in usual]

    def places_like(self, pattern: str) -> list[int]:
        return [place for place, key in enumerate(self.keys) if re.fullmatch(pattern, key)]

    def place(self, name: str) -> int | None:
        """Return where the column of this name is, however it is spelled."""
        key = name_key(name)
        return self.keys.index(key) if key in self.keys else None

    def has(self, *names: str) -> bool:
        return all(self.place(name) is not None for name in names)

    def values(self, place: int) -> list[str]:
        """Return the first rows' filled cells in this column."""
        return [text for row in self.sample[:_TELLING_ROWS] if (text := row[place].strip())]

    def cell(self, name: str) -> str:
        place = self.place(name)
        return "null::varchar" if place is None else self.cells[place]
