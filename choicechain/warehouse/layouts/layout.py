"""What the warehouse must know of a layout, and the steps that layouts share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from choicechain.settings.reading import InputSettings, LayoutName
from choicechain.warehouse.database import Database, run

# What is known of the file being loaded, as values for its SQL: `has_<column>`, `has_times`,
# `load_id`, and, once it is checked, `good_rows`, `keyed_rows` and `rejected_rows`.
Facts = Mapping[str, Any]


@dataclass(frozen=True)
class Part:
    """A file that adds one `measure` to the others. None has any of the columns in `never`."""

    keys: tuple[str, ...]
    measure: str
    never: tuple[str, ...] = ()

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.keys, self.measure)


@dataclass(frozen=True)
class Layout:
    """A file has this layout if it has the `required` columns, or those of one of the `parts`.

    Each part goes by the name of the input setting that lists such files.

    `check` reads the view `source_rows`, and makes `staged_rows` (line, cells, fault),
    `staged_summary` (day, segment, is_keyed, is_rejected, row_count) and `staged_products`
    (segment, product). `store` adds the file to `tables`, and returns how many rows have a key.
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


def summarise_rows(database: Database) -> None:
    """Finish the check of a layout whose `staged_rows` each have a key and name one product."""
    run(database, "loading", "row_totals", "row_summary", "row_products")


def store_assortments(database: Database, source: str) -> None:
    run(database, "loading", "store_assortments", source=source)
