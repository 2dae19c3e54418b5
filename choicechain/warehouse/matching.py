"""One way of reading a header: as a whole layout, or as one of its parts."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field

from choicechain.warehouse.layouts.layout import Layout
from choicechain.warehouse.layouts.usual_names import BARE_AMOUNT, KEY_COLUMNS, USUAL_NAMES


@dataclass
class Match:
    """`stated` and `guessed` give the header's key for a column, and `tied` the keys that vie.

    A column is stated by its standard name, by a setting, or by the file's shape.
    """

    layout: Layout
    part: str | None
    required: tuple[str, ...]
    optional: tuple[str, ...]
    stated: dict[str, str] = field(default_factory=dict)
    guessed: dict[str, str] = field(default_factory=dict)
    tied: dict[str, list[str]] = field(default_factory=dict)

    @property
    def keys(self) -> dict[str, str]:
        return self.stated | self.guessed

    @property
    def missing(self) -> list[str]:
        return self._lacking({*self.keys, *self.tied})

    @property
    def is_stated(self) -> bool:
        return not self._lacking(self.stated)

    @property
    def has_bare_amount(self) -> bool:
        return any(re.fullmatch(BARE_AMOUNT, self.keys.get(one, "")) for one in self.required)

    def usual_names(self, column: str) -> tuple[str, ...]:
        return self.layout.usual_names.get(column, USUAL_NAMES.get(column, ()))

    def guess(self, free: Collection[str], is_dated: bool, fixed: Collection[str]) -> None:
        """Look among the `free` keys for what is not stated, and not `fixed` by a setting."""
        stand_ins = self.layout.stand_ins
        wanted = self._lacking(self.stated)
        others = [column for column in self.optional if column not in stand_ins]
        if self.is_stated:
            others = [column for column in others if column in KEY_COLUMNS]
        self._take([one for one in wanted if one not in fixed], free)
        lacking = self.missing
        self._take([one for one in stand_ins if stand_ins[one] in lacking], free)
        if set(self.layout.time_columns) & set(wanted):
            others = [column for column in others if column not in self.layout.time_columns]
        self._take([one for one in others if one not in {*self.stated, *fixed}], free)
        if is_dated:
            self.stated |= {one: "" for one in self.missing if one in self.layout.time_columns}

    def _take(self, columns: list[str], free: Collection[str]) -> None:
        """A bare amount goes last, to the one column that has found no better name."""
        for keys in ([key for key in free if not re.fullmatch(BARE_AMOUNT, key)], free):
            for column in columns:
                if column in self.keys or column in self.tied:
                    continue
                left = [key for key in keys if key not in self.keys.values()]
                for pattern in self.usual_names(column):
                    found = [key for key in left if re.fullmatch(pattern, key)]
                    if len(found) > 1:
                        self.tied[column] = found
                    elif found:
                        self.guessed[column] = found[0]
                    if found:
                        break

    def _lacking(self, found: Collection[str]) -> list[str]:
        met = {*found, *(self.layout.stand_ins.get(column) for column in found)}
        return [column for column in self.required if column not in met]


def matches(layout: Layout, stated: Mapping[str, str], part: str | None) -> Iterator[Match]:
    """Yield the layout and its parts, or only the `part` that the file is known to be."""
    forms: dict[str | None, tuple[tuple[str, ...], tuple[str, ...]]] = {}
    if part is None:
        forms[None] = layout.required, layout.optional
    for name, one in layout.parts.items():
        if name == part or (part is None and stated.keys().isdisjoint(one.never)):
            forms[name] = one.columns, layout.optional if one.optional is None else one.optional
    for name, (required, optional) in forms.items():
        # Separate files may each call their one measure by the same name.
        taken = {stated.get(column) for column in required} - {None} if part else set()
        optional = tuple(
            column
            for column in optional
            if stated.get(column) not in taken
            and layout.stand_ins.get(column, required[0]) in required
        )
        found = {column: stated[column] for column in (*required, *optional) if column in stated}
        yield Match(layout, name, required, optional, found)
