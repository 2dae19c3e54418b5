"""How a file whose rows are not yet those of a layout says what to make of them."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from choicechain.readers.headers import name_key
from choicechain.settings.reading import InputSettings, LayoutName
from choicechain.warehouse.reading.usual_names import USUAL_NAMES


@dataclass(frozen=True)
class Heading:
    """What is known of a file before its rows are read.

    `part` is the input setting that named it, and `named_parts` those that its name speaks of.
    `sample` holds its first rows.
    """

    names: Sequence[str]
    settings: InputSettings
    part: str | None = None
    named_parts: frozenset[str] = frozenset()
    sample: Sequence[Sequence[str]] = ()

    @cached_property
    def keys(self) -> list[str]:
        return [name_key(name) for name in self.names]

    def places_of(self, column: str) -> list[int]:
        """Return where a standard column could be: under its own name, a given or a usual one."""
        names = {name_key(column), name_key(getattr(self.settings.columns, column, None) or column)}
        usual = re.compile("|".join(USUAL_NAMES.get(column, ["(?!)"])))
        return [
            place for place, key in enumerate(self.keys) if key in names or usual.fullmatch(key)
        ]

    def place(self, name: str) -> int | None:
        """Return where the column of this name is, however it is spelled."""
        key = name_key(name)
        return self.keys.index(key) if key in self.keys else None

    def has(self, *names: str) -> bool:
        return all(self.place(name) is not None for name in names)

    def values(self, place: int) -> list[str]:
        """Return the sample's filled cells in this column."""
        return [text for row in self.sample if (text := row[place].strip())]

    def cell(self, name: str) -> str:
        """Return SQL for the text in this column: null where it is empty, or is not there."""
        place = self.place(name)
        return "null::varchar" if place is None else f"c{place}"


@dataclass(frozen=True)
class Reshaping:
    """`cells` gives SQL for the text of standard columns, and for `problem`, which rejects a row.

    That SQL sees the file's text as `c0`, `c1`... with `line` and `load_id`. Many files may be
    read at once, so a window must be partitioned by `load_id`. Lists under `unnest` are laid side
    by side, and make several rows of one. So does `spread`, which gives a name to the places of
    some columns: each makes a row, in which the SQL also sees `spread_name` and `spread_cell`.

    `left_out` gives, for words that read on from "3 rows", the condition for such a row.
    `used` are the places of columns that must not be taken for anything else, and `is_whole` says
    so of all the file's columns, but for those that input.columns names. `own_cells` gives SQL for
    what a row means in one of the file's columns, where input.where would misjudge its text.
    """

    cells: Mapping[str, str] = field(default_factory=dict)
    left_out: Mapping[str, str] = field(default_factory=dict)
    used: frozenset[int] = frozenset()
    is_whole: bool = False
    layout: LayoutName | None = None
    note: str = ""
    spread: Mapping[int, str] = field(default_factory=dict)
    own_cells: Mapping[int, str] = field(default_factory=dict)

    def __or__(self, other: "Reshaping") -> "Reshaping":
        return Reshaping(
            {**other.cells, **self.cells},
            {**self.left_out, **other.left_out},
            self.used | other.used,
            self.is_whole or other.is_whole,
            self.layout or other.layout,
            " ".join(filter(None, (self.note, other.note))),
            self.spread or other.spread,
            {**other.own_cells, **self.own_cells},
        )


# Returns None for a file that is not of this shape. It may raise an InputError.
Shape = Callable[[Heading], Reshaping | None]
