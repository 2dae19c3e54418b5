"""What the warehouse must know of a layout, and how its folder of SQL is run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from choicechain.settings.reading import InputSettings, LayoutName
from choicechain.support.errors import InputError
from choicechain.warehouse.database import Database, scalar, set_variables
from choicechain.warehouse.load.layouts.steps import run_steps

# What is known of the files being loaded, as values for their SQL: `has_<column>`, `has_times`,
# `is_bundle`, and, once they are checked, `good_rows`, `keyed_rows` and `rejected_rows`.
Facts = Mapping[str, Any]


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

    `after` holds the Python that follows a step, by the step's name.

    Every one of `tables` has `load_id` and `day`, and the last has a row for each key. `size` is
    SQL for the rows that the first stands for, and `rows_per_mb` says how many can be settled at
    once: few, where list aggregates are used, as those do not spill to disk.
    """

    name: LayoutName
    required: tuple[str, ...]
    optional: tuple[str, ...]
    tables: tuple[str, ...]
    rows_per_mb: int
    size: str = "count(*)"
    parts: Mapping[str, Part] = field(default_factory=dict)
    after: Mapping[str, Callable[[Database, InputSettings], None]] = field(default_factory=dict)
    crosses_midnight: bool = False
    usual_names: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    stand_ins: Mapping[str, str] = field(default_factory=dict)
    time_columns: tuple[str, ...] = ("visited_at", "period")

    @property
    def columns(self) -> tuple[str, ...]:
        parts = [(*part.columns, *(part.optional or ())) for part in self.parts.values()]
        return tuple(dict.fromkeys(sum(parts, self.required + self.optional)))

    def most_rows(self, settings: InputSettings) -> int:
        return self.rows_per_mb * settings.memory_mb

    def check(self, database: Database, settings: InputSettings, facts: Facts) -> None:
        """Read the view `source_rows`, which may hold many files, each under its `load_id`.

        This makes `staged_rows` (load_id, line, fault), `staged_summary` (load_id, day, segment,
        is_keyed, is_rejected, row_count) and `staged_products` (load_id, segment, product).
        """
        values = {**dict(settings), **facts, "is_weight_named": bool(settings.columns.weight)}
        set_variables(database, weight_doubt=None, visit_gap_hours=settings.visit_gap_hours)
        run_steps(database, "loading/weights", values)
        self._run("check", database, settings, values)

    def tell_apart(self, database: Database) -> dict[int, str]:
        """Return what `check` would infer from each load alone. Unlike ones must be read apart."""
        ways = "select load_id, list_sort(list(way))::varchar from staged_ways group by all"
        return dict(database.execute(ways).fetchall())

    def store(self, database: Database, facts: Facts) -> int:
        """Add the files that were checked to `tables`, and return how many rows have a key."""
        run_steps(database, f"layouts/{self.name}/store", facts)
        if "visit_id" not in self.optional:
            return int(facts["good_rows"])
        staged = "load_id in (select load_id from staged_summary)"
        return int(scalar(database, f"select count(*) from {self.tables[-1]} where {staged}"))

    def settle(self, database: Database, settings: InputSettings, shares: int) -> None:
        """Count the days in `settling`, in so many shares that each fits into memory."""
        set_variables(database, shares=shares, may_repeat=True)
        self._run("settle", database, settings, {**dict(settings), "shares": shares})

    def _run(self, stage: str, database: Database, settings: InputSettings, values: Facts) -> None:
        after = {name: partial(then, database, settings) for name, then in self.after.items()}
        run_steps(database, f"layouts/{self.name}/{stage}", values, after)
