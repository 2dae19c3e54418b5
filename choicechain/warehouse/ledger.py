"""The ledger: every content seen under a path, and what became of its rows."""

from collections.abc import Iterator
from dataclasses import astuple, dataclass, field, fields, replace
from datetime import UTC, date, datetime
from typing import Literal

from choicechain.warehouse.database import Database
from choicechain.warehouse.layouts import LAYOUTS

# superseded: its rows now belong to a longer, or newly read, content. copy: it added nothing.
Status = Literal["loaded", "copy", "empty", "refused", "superseded", "withdrawn"]

_ROW_TABLES = [table for layout in LAYOUTS.values() for table in layout.tables]
_LOAD_TABLES = (*_ROW_TABLES, "load_days", "rejected_rows")


@dataclass
class Load:
    """A row of the ledger. `successor_id` holds the rows of a copy, or of a superseded load.

    `stamp` is the file's size and times, `folder` what its Hive-style folders say of its rows, and
    `reading` the settings that it was read with.
    """

    load_id: int
    path: str
    stamp: str
    digest: str = ""
    size: int = 0
    head: bytes = b""
    folder: str = ""
    reading: str = ""
    status: Status = "loaded"
    message: str = ""
    seen_at: datetime = field(default_factory=lambda: datetime.now(UTC).replace(tzinfo=None))
    layout: str | None = None
    columns: list[str] = field(default_factory=list)
    is_keyed: bool = False
    first_day: date | None = None
    last_day: date | None = None
    export_day: date | None = None
    rows_read: int = 0
    rows_loaded: int = 0
    duplicates: int = 0
    rows_rejected: int = 0
    corrections: int = 0
    successor_id: int | None = None

    def count_duplicates(self, rows: int) -> None:
        moved = min(rows, self.rows_loaded)
        self.rows_loaded -= moved
        self.duplicates += moved


class Ledger:
    """Changes stay in memory until `save`, so a run that stops early changes nothing."""

    def __init__(self, database: Database) -> None:
        self._database = database
        names = ", ".join(f'"{column.name}"' for column in fields(Load))
        rows = database.execute(f"select {names} from ledger order by load_id").fetchall()
        self._loads = {row[0]: Load(*row) for row in rows}
        self._saved = {load_id: replace(load) for load_id, load in self._loads.items()}
        self._replacements: list[tuple[int, date, int]] = []

    def __iter__(self) -> Iterator[Load]:
        return iter(self._loads.values())

    @property
    def next_id(self) -> int:
        return next(reversed(self._loads), 0) + 1

    def add(self, load: Load) -> None:
        self._loads[load.load_id] = load

    def having(self, *statuses: Status) -> list[Load]:
        return [load for load in self if load.status in statuses]

    def at(self, path: str) -> list[Load]:
        """Return the loads seen under this path, the latest last."""
        return [load for load in self if load.path == path]

    def holder(self, load: Load) -> Load:
        """Return the load that holds this one's rows now."""
        while load.successor_id is not None:
            load = self._loads[load.successor_id]
        return load

    def replace_days(self, old: Load, days: set[date], new: Load) -> None:
        self._replacements += [(old.load_id, day, new.load_id) for day in sorted(days)]

    def changed(self) -> list[Load]:
        return [load for load in self if self._saved.get(load.load_id) != load]

    def moved(self) -> list[int]:
        """Return the loads whose rows have come to count, or ceased to, since the last save."""
        counted = {key for key, load in self._saved.items() if load.status == "loaded"}
        return sorted(counted ^ {load.load_id for load in self.having("loaded")})

    def save(self) -> None:
        """Write the changes, inside the caller's transaction."""
        if changed := self.changed():
            marks = ", ".join("?" for _ in fields(Load))
            self._database.executemany(
                f"insert or replace into ledger values ({marks})", [astuple(x) for x in changed]
            )
        if self._replacements:
            self._database.executemany(
                "insert into replaced_days values (?, ?, ?)", self._replacements
            )
            self._replacements = []
        for load in changed:
            self._saved[load.load_id] = replace(load)
            if load.status == "superseded":
                self._hand_over(load)

    def _hand_over(self, load: Load) -> None:
        self._database.execute(
            "update replaced_days set by_load_id = ? where by_load_id = ?",
            [self.holder(load).load_id, load.load_id],
        )
        for table in _ROW_TABLES:
            self._database.execute(f"delete from {table} where load_id = ?", [load.load_id])

    def discard_unlisted(self) -> None:
        """Delete the rows of loads that never reached the ledger, as after an interrupted run."""
        for table in _LOAD_TABLES:
            self._database.execute(f"delete from {table} where load_id >= ?", [self.next_id])
