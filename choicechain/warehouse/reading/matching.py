"""One way of reading a header: as a whole layout, or as one of its parts."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from choicechain.warehouse.load.layouts.layout import Layout
from choicechain.warehouse.reading.usual_names import (
    BARE_AMOUNT,
    KEY_COLUMNS,
    TIME_OUT_OF_STOCK,
    USUAL_NAMES,
    USUAL_VALUES,
)


@dataclass(frozen=True)
class Clues:
    """`free` are the keys that may be taken under a usual name, each with its first values.

    `fixed` are the columns that a setting names, and `named_parts` those of the file's name.
    """

    free: Mapping[str, Sequence[str]]
    fixed: Collection[str]
    named_parts: Collection[str]
    is_dated: bool


@dataclass
class Match:
    """`stated` and `guessed` give the header's key for a column, and `tied` the keys that vie.

    A column is stated by its standard name, by a setting, or by the file's shape, which has no key.
    The `dated` one is not in the file, and takes the day in its name.
    """

    layout: Layout
    part: str | None
    required: tuple[str, ...]
    optional: tuple[str, ...]
    stated: dict[str, str] = field(default_factory=dict)
    guessed: dict[str, str] = field(default_factory=dict)
    tied: dict[str, list[str]] = field(default_factory=dict)
    dated: str | None = None

    @property
    def keys(self) -> dict[str, str]:
        return self.stated | self.guessed

    @property
    def missing(self) -> list[str]:
        return self._lacking({*self.keys, *self.tied, self.dated or ""})

    @property
    def is_stated(self) -> bool:
        return not self._lacking(self.stated)

    @property
    def role(self) -> str | None:
        """Return the part that it is. A layout's own columns may be just those of one part."""
        parts = self.layout.parts.items()
        return next((name for name, one in parts if {*one.columns} == {*self.required}), None)

    @property
    def needed_keys(self) -> set[str]:
        needed = {*self.required, *self.layout.stand_ins}
        return {key for column, key in self.keys.items() if column in needed}

    def usual_names(self, column: str) -> tuple[str, ...]:
        return self.layout.usual_names.get(column, USUAL_NAMES.get(column, ()))

    def guess(self, clues: Clues) -> None:
        """Look for what is not stated.

        A file that is whole under the standard names has chosen what to tell, so its other columns
        stay without a meaning.
        """
        stand_ins, times = self.layout.stand_ins, self.layout.time_columns
        # Separate files share one set of names, and none of them has all the columns.
        fixed = {*self.stated, *(() if self.role else clues.fixed)}
        others = [column for column in self.optional if column not in stand_ins]
        # Stock is summed over batches, and only what sells can be a charge.
        others = [x for x in others if x != ("product_name" if self.role != "sales" else "batch")]
        if self.is_stated:
            others = [column for column in others if column in KEY_COLUMNS]
        if set(times) & set(self.required):
            others = [column for column in others if column not in times]
        named = {key: x for key, x in clues.free.items() if not re.fullmatch(BARE_AMOUNT, key)}
        spans = {key: x for key, x in named.items() if re.fullmatch(TIME_OUT_OF_STOCK, key)}
        self._take([one for one in stand_ins if stand_ins[one] in {*self.missing} - fixed], spans)
        wanted = [column for column in self.missing if column not in fixed]
        self._take(wanted, named)
        self._take([one for one in stand_ins if stand_ins[one] in self.missing], named)
        if self._may_have_bare_amount(clues.named_parts):
            self._take([column for column in wanted if column in self.missing], clues.free)
        self._take([column for column in others if column not in fixed], clues.free)
        if clues.is_dated:
            self.dated = next((column for column in self.missing if column in times), None)
        if self._has_misplaced_amount(clues.named_parts):
            self.stated = {x: key for x, key in self.stated.items() if x not in self._amounts()}

    def _may_have_bare_amount(self, named_parts: Collection[str]) -> bool:
        """`Qty` is what the file's name speaks of, and sales if that says nothing."""
        return (self.role or "sales") in (named_parts or ["sales"]) or not self.layout.parts

    def _has_misplaced_amount(self, named_parts: Collection[str]) -> bool:
        """`Units` and `Quantity` are standard names, but among usual ones they say no more."""
        is_loose = any(column in self.required for column in self.guessed) or bool(self.dated)
        return is_loose and not self._may_have_bare_amount(named_parts)

    def _amounts(self) -> list[str]:
        return [x for x, key in self.stated.items() if x == key and re.fullmatch(BARE_AMOUNT, key)]

    def _take(self, columns: list[str], free: Mapping[str, Sequence[str]]) -> None:
        for column in columns:
            left = [key for key in free if key not in self.keys.values()]
            for pattern in self.usual_names(column):
                named = [key for key in left if re.fullmatch(pattern, key)]
                if found := [key for key in named if _are_usual(free[key], column)]:
                    if len(found) > 1:
                        self.tied[column] = found
                    else:
                        self.guessed[column] = found[0]
                    break

    def _lacking(self, found: Collection[str]) -> list[str]:
        met = {*found, *(self.layout.stand_ins.get(column) for column in found)}
        return [column for column in self.required if column not in met]


def _are_usual(values: Sequence[str], column: str) -> bool:
    pattern = USUAL_VALUES.get(column)
    if pattern is None:
        return True
    return 2 * sum(bool(re.fullmatch(pattern, value, re.I)) for value in values) >= len(values)


def has_usual_name(key: str, column: str) -> bool:
    return any(re.fullmatch(pattern, key) for pattern in USUAL_NAMES.get(column, ()))


def matches(
    layout: Layout, stated: Mapping[str, str], clues: Clues, part: str | None
) -> Iterator[Match]:
    """Yield the layout and its parts, or only the `part` that the file is known to be."""
    forms: dict[str | None, tuple[tuple[str, ...], tuple[str, ...]]] = {}
    if part is None:
        forms[None] = layout.required, layout.optional
    for name, one in layout.parts.items():
        is_barred = any(
            column in stated or any(has_usual_name(key, column) for key in clues.free)
            for column in one.never
        )
        if name == part or (part is None and not is_barred):
            forms[name] = one.columns, layout.optional if one.optional is None else one.optional
    for form, (required, optional) in forms.items():
        # Separate files may each call their one measure by the same name.
        taken = {stated.get(column) for column in required} - {None, ""} if part else set()
        kept = tuple(
            column
            for column in optional
            if stated.get(column) not in taken
            and layout.stand_ins.get(column, required[0]) in required
        )
        found = {column: stated[column] for column in (*required, *kept) if column in stated}
        match = Match(layout, form, required, kept, found)
        match.guess(clues)
        yield match
