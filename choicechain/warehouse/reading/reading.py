"""A reading: one select from the table `file` to a layout's columns."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from choicechain.settings.reading import ColumnSettings
from choicechain.warehouse.load.layouts import LAYOUTS
from choicechain.warehouse.load.layouts.layout import Layout
from choicechain.warehouse.reading.heading import Heading

# A layout may also have columns that only a select can give, and so no setting names.
COLUMNS = tuple(
    dict.fromkeys(
        [*ColumnSettings.model_fields, *(one for x in LAYOUTS.values() for one in x.columns)]
    )
)
# What a select may give beside them. `left_out` and `problem` are reasons, or null.
ABOUT_A_ROW = ("filename", "line", "left_out", "problem")
UNNAMED = "its select does not return, with no reason in left_out"
TEXT_OR_COMMENT = r"'(?:[^']|'')*'|--.*"
QUOTED_NAME = r'"((?:[^"]|"")+)"'


@dataclass(frozen=True)
class LeftOut:
    """`reason` reads on from "3 rows that". `units` is None if the rows have none that is known."""

    reason: str
    rows: int
    units: float | None = None


@dataclass(frozen=True)
class Reading:
    """`gives` are the select's columns, and `origin` says whose it is, in words or as a path.

    One that `is_own` is the user's, and so is run for each file apart, where it can do no harm.
    Any other may meet many files at once. `guessed` are the headers that were taken for their
    usual names. `sure_columns` are set if other company could change the reading, and are those
    that it has in any case. `filters` are the names in input.where that it applies.
    """

    heading: Heading
    sql: str
    gives: tuple[str, ...]
    layout: Layout
    origin: str = ""
    is_own: bool = False
    note: str = ""
    warnings: tuple[str, ...] = ()
    guessed: Mapping[str, str] = field(default_factory=dict)
    sure_columns: frozenset[str] = frozenset()
    filters: tuple[str, ...] = ()

    @cached_property
    def columns(self) -> list[str]:
        return [column for column in self.gives if column in self.layout.columns]

    def has(self, column: str) -> bool:
        return column in self.columns

    @property
    def role(self) -> str:
        parts = self.layout.parts.items()
        met = {*self.columns, *(self.layout.stand_ins.get(column) for column in self.columns)}
        found = " and ".join(name for name, part in parts if met.issuperset(part.columns))
        return f"{found} in the " * bool(found) + f"{self.layout.name} layout"

    @cached_property
    def code(self) -> str:
        """The select in lower case, without its texts, comments and quoted names."""
        return re.sub(f"{QUOTED_NAME}|{TEXT_OR_COMMENT}", " ", self.sql).lower()

    def mentions(self, pattern: str) -> bool:
        return re.search(rf"\b({pattern})\b", self.code) is not None

    @cached_property
    def is_dated_by_name(self) -> bool:
        return self.mentions("file_day")

    @cached_property
    def goes_by_name(self) -> bool:
        """Whether the user's select may take a store or a day from the file's path."""
        passed_on = r"(partition by|select|using \()\s*(\w+\.)?filename(?=\s*(,|\)|order))"
        return self.is_own and "filename" in re.sub(passed_on, "", self.code)

    @cached_property
    def unused(self) -> list[str]:
        """The file's columns that the select neither names, nor picks by a pattern, nor gives."""
        if self.mentions(r"columns\((?=lambda|\*)"):
            return []
        named = re.findall(f"{QUOTED_NAME}|{TEXT_OR_COMMENT}", self.sql)
        used = {name.replace('""', '"').lower() for name in named}
        used |= {*re.findall(r"(?<!\bas )\b\w+", self.code), *(self.gives * self.is_own)}
        patterns = re.findall(r"(?i)columns\('([^']*)'", self.sql)
        return [
            name
            for name in self.heading.columns
            if name.lower() not in used and not any(re.search(x, name) for x in patterns)
        ]
