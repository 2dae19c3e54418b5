"""The ledger: every content seen under a path, and what became of its rows."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields
from datetime import UTC, date, datetime, timedelta
from operator import attrgetter
from typing import Any, Literal

import polars as pl

from choicechain.warehouse.database import Database, register
from choicechain.warehouse.load.layouts import ROW_TABLES

# superseded: its rows now belong to a longer, or newly read, content. copy: it added nothing.
Status = Literal["loaded", "copy", "empty", "refused", "superseded", "withdrawn"]

_STAMP_PARTS = 4
_EPOCH = datetime(1970, 1, 1)
_LOAD_TABLES = (*ROW_TABLES, "load_days", "rejected_rows", "product_names")


@dataclass
class Load:
    """A row of the ledger. `successor_id` holds the rows of a copy, or of a superseded load.

    `stamp` is the file's size and times, `folder` what its Hive-style folders say of its rows, and
    `reading` the settings that it was read with. `written_at` keeps the time of its first stamp.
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
    written_at: datetime | None = None

    def count_duplicates(self, rows: int) -> None:
        moved = min(rows, self.rows_loaded)
        self.rows_loaded -= moved
        self.duplicates += moved


_NAMES = [column.name for column in fields(Load)]
_row_of = attrgetter(*_NAMES)


class Ledger:
    """Changes stay in memory until `save`, so a run that stops early changes nothing."""

    def __init__(self, database: Database) -> None:
        self._database = database
        names = ", ".join(f'"{name}"' for name in _NAMES)
        rows = database.execute(f"select {names} from ledger order by load_id").fetchall()
        self._saved: dict[int, tuple[Any, ...]] = {row[0]: row for row in rows}
        self._loads: dict[int, Load] = {}
        self._by_path: dict[str, list[Load]] = defaultdict(list)
        self._by_successor: dict[int | None, list[Load]] = defaultdict(list)
        self._replaced: list[tuple[int, date, int]] = []
        self._last_id = max(self._saved, default=0)
        self.added: list[Load] = []
        loads = [Load(*row) for row in rows]
        self._counted = {load.load_id for load in loads if load.status == "loaded"}
        self._outdated = self._counted & {load.load_id for load in loads if not load.written_at}
        for load in loads:
            self.add(load)

    def __iter__(self) -> Iterator[Load]:
        return iter(self._loads.values())

    def reserve_id(self) -> int:
        self._last_id += 1
        return self._last_id

    def add(self, load: Load) -> None:
        if not load.written_at:  # Only a file on this machine has a stamp with times.
            parts = load.stamp.split()
            seconds = int(parts[1]) // 10**9 if len(parts) == _STAMP_PARTS else 0
            load.written_at = _EPOCH + timedelta(seconds=seconds)
        self._loads[load.load_id] = load
        self._by_path[load.path].append(load)
        self._by_successor[load.successor_id].append(load)
        self.added.append(load)

    def having(self, *statuses: Status) -> list[Load]:
        return [load for load in self if load.status in statuses]

    def at(self, path: str) -> list[Load]:
        """Return the loads seen under this path, the latest last."""
        return list(self._by_path.get(path, ()))

    def last_at(self, path: str) -> Load | None:
        return next(reversed(self._by_path.get(path, ())), None)

    def holder(self, load: Load) -> Load:
        """Return the load that holds this one's rows now."""
        while load.successor_id is not None:
            load = self._loads[load.successor_id]
        return load

    def held_by(self, holder: Load) -> list[Load]:
        """Return this load, and all whose rows it holds."""
        loads = [holder]
        for load in loads:
            loads += self._by_successor.get(load.load_id, ())
        return loads

    def supersede(self, old: Load, new: Load) -> None:
        old.status, old.successor_id = "superseded", new.load_id
        self._by_successor[new.load_id].append(old)

    def replace_days(self, old: Load, days: set[date], new: Load) -> None:
        self._replaced += [(old.load_id, day, new.load_id) for day in sorted(days)]

    def moved(self) -> list[int]:
        """Return the loads whose rows have come to count, or ceased to, since it was opened.

        So have those that an earlier format settled, by other rules.
        """
        return sorted(self._outdated | (self._counted ^ {x.load_id for x in self.having("loaded")}))

    def save(self) -> None:
        """Write the changes, inside the caller's transaction."""
        changed = [load for load in self if self._saved.get(load.load_id) != _row_of(load)]
        rows = [_row_of(load) for load in changed]
        parsed = "select * replace (columns::json::varchar[] as columns) from written"
        self._write(f"insert or replace into ledger by name {parsed}", rows, *_NAMES)
        self._write("insert into replaced_days from written", self._replaced, "id", "day", "by")
        self._saved, self._replaced = self._saved | {row[0]: row for row in rows}, []
        heirs = [(x.load_id, self.holder(x).load_id) for x in changed if x.status == "superseded"]
        update = "update replaced_days set by_load_id = heir from written where by_load_id = id"
        deletes = [f"delete from {x} using written where load_id = id" for x in ROW_TABLES]
        for statement in (update, *deletes):
            self._write(statement, heirs, "id", "heir")

    def _write(self, statement: str, rows: Sequence[tuple[Any, ...]], *names: str) -> None:
        """Run a statement on all the rows at once. One at a time, each would take milliseconds."""
        if rows:
            columns = dict(zip(names, map(list, zip(*rows, strict=True)), strict=True))
            if "columns" in columns:  # Polars would make a series of each list.
                columns["columns"] = list(map(json.dumps, columns["columns"]))
            # DuckDB takes no column that has no type.
            register(self._database, "written", pl.DataFrame(columns).cast({pl.Null: pl.String}))
            self._database.execute(statement).unregister("written")

    def discard_unlisted(self) -> None:
        """Delete the rows of loads that never reached the ledger, as after an interrupted run."""
        for table in _LOAD_TABLES:
            self._database.execute(f"delete from {table} where load_id > ?", [self._last_id])
