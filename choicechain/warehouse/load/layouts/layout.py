"""What the warehouse must know of a layout, and the steps that layouts share."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

from choicechain.settings.reading import InputSettings, LayoutName
from choicechain.support.errors import InputError
from choicechain.warehouse.database import Database, run

# What is known of the files being loaded, as values for their SQL: `has_<column>`, `has_times`,
# `is_bundle`, and, once they are checked, `good_rows`, `keyed_rows` and `rejected_rows`.
Facts = Mapping[str, Any]
# What a store's records may say of a product, beside its id.
ABOUT_PRODUCTS = ("batch", "product_key", "product_name", "is_charge")


class RefusalsError(Exception):
    """A check names all the files that it refuses, so that the rest are checked only once more."""

    def __init__(self, by_load: Mapping[int, InputError]) -> None:
        super().__init__(by_load)
        self.by_load = by_load


@dataclass(frozen=True)
class Part:
    """A file that adds one `measure` to the others. None has any of the columns in `never`.

    Its `optional` columns are the layout's, unless they are given here.
    """

    keys: tuple[str, ...]
    measure: str
    never: tuple[str, ...] = ()
    optional: tuple[str, ...] | None = None

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.keys, self.measure)


@dataclass(frozen=True)
class Layout:
    """A file has this layout if it has the `required` columns, or those of one of the `parts`.

    Each part goes by the name of the input setting that lists such files. `usual_names` overrides
    the shared ones. An optional column among `stand_ins` meets the need for the required one that
    it maps to. The first of `time_columns` that a file has gives each row's day.

    `check` reads the view `source_rows`, which may hold many files, each under its `load_id`. It
    makes `staged_rows` (load_id, line, fault), `staged_summary` (load_id, day, segment,
    is_keyed, is_rejected, row_count) and `staged_products` (load_id, segment, product). `store`
    adds the files to `tables`, and returns how many rows have a key; if not all that `is_keyed`,
    the last table has a row for each. A `check` that infers something from all its rows at once
    needs `tell_apart`, which returns what each load alone would give; unlike ones are read apart.
    `settle` adds the days in `settling` to `settled_visits`, `settled_repeats` and
    `daily_tallies`, in a given number of shares, each of which fits into memory.

    Every table has `load_id` and `day`. `size` is SQL for the rows that the first stands for, and
    `rows_per_mb` says how many can be settled at once: few, where list aggregates are used, as
    those do not spill to disk.
    """

    name: LayoutName
    required: tuple[str, ...]
    optional: tuple[str, ...]
    check: Callable[[Database, InputSettings, Facts], None]
    store: Callable[[Database, Facts], int]
    settle: Callable[[Database, InputSettings, int], None]
    tables: tuple[str, ...]
    rows_per_mb: int
    size: str = "count(*)"
    parts: Mapping[str, Part] = field(default_factory=dict)
    crosses_midnight: bool = False
    usual_names: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    stand_ins: Mapping[str, str] = field(default_factory=dict)
    tell_apart: Callable[[Database], Mapping[int, Hashable]] | None = None
    time_columns: tuple[str, ...] = ("visited_at", "period")

    @property
    def columns(self) -> tuple[str, ...]:
        parts = [(*part.columns, *(part.optional or ())) for part in self.parts.values()]
        return tuple(dict.fromkeys(sum(parts, self.required + self.optional)))


def summarise_rows(database: Database) -> None:
    """Finish the check of a layout whose `staged_rows` each have a key and name one product."""
    run(database, "loading", "row_totals", "row_summary", "row_products")


def store_assortments(database: Database, source: str) -> None:
    run(database, "loading", "store_assortments", source=source)
