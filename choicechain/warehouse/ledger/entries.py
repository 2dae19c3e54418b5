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
_LOAD_TABLES = (*ROW_TABLES, "load_days", "rejected_rows")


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
        self._replacements: list[tuple[int, date, int]] = []
        self._last_id = max(self._saved, default=0)
        self.added: list[Load] = []
        for row in rows:
            self.add(Load(*row))

    def __iter__(self) -> Iterator[Load]:
        return iter(self._loads.values())

    def reserve_id(self) -> int:
        self._last_id += 1
        return self._last_id

    def add(self, load: Load) -> None:
        # Only a file on this machine has a stamp with times. A touch makes its content no newer.
        parts = load.stamp.split()
        nanoseconds = int(parts[1]) if len(parts) == _STAMP_PARTS else 0
        load.written_at = load.written_at or _EPOCH + timedelta(microseconds=nanoseconds // 1000)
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
        loads = self._by_path.get(path)
        return loads[-1] if loads else None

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
        self._replacements += [(old.load_id, day, new.load_id) for day in sorted(days)]

    def changed(self) -> list[Load]:
        return [load for load in self if self._saved.get(load.load_id) != _row_of(load)]

    def moved(self) -> list[int]:
        """Return the loads whose rows have come to count, or ceased to, since the last save.

        So have those that an earlier format settled, by other rules.
        """
        saved = [Load(*row) for row in self._saved.values()]
        counted = {load.load_id: load.written_at for load in saved if load.status == "loaded"}
        outdated = {load_id for load_id, written_at in counted.items() if not written_at}
        return sorted(outdated | (counted.keys() ^ {x.load_id for x in self.having("loaded")}))

    def save(self) -> None:
        """Write the changes, inside the caller's transaction."""
        changed = self.changed()
        rows = [_row_of(load) for load in changed]
        self._write("insert or replace into ledger by name from rows_to_write", rows, _NAMES)
        self._write(
            "insert into replaced_days from rows_to_write",
            self._replacements,
            ["load_id", "day", "by_load_id"],
        )
        self._replacements = []
        self._saved |= {row[0]: row for row in rows}
        self._hand_over([load for load in changed if load.status == "superseded"])

    def _hand_over(self, loads: Sequence[Load]) -> None:
        pairs = [(load.load_id, self.holder(load).load_id) for load in loads]
        for statement in (
            "update replaced_days set by_load_id = new_id from rows_to_write "
            "where by_load_id = old_id",
            *(
                f"delete from {table} where load_id in (select old_id from rows_to_write)"
                for table in ROW_TABLES
            ),
        ):
            self._write(statement, pairs, ["old_id", "new_id"])

    def _write(self, statement: str, rows: Sequence[tuple[Any, ...]], names: list[str]) -> None:
        """Run a statement on all the rows at once. One at a time, each would take milliseconds."""
        if rows:
            columns = dict(zip(names, map(list, zip(*rows, strict=True)), strict=True))
            lists = columns.pop("columns", None)
            frame = pl.DataFrame(columns)
            if lists:
                # Polars would make a series of each list.
                texts = pl.Series(map(json.dumps, lists))
                frame = frame.with_columns(columns=texts.str.json_decode(pl.List(pl.String)))
            # DuckDB takes no column that has no type.
            register(self._database, "rows_to_write", frame.cast({pl.Null: pl.String}))
            self._database.execute(statement)
            self._database.unregister("rows_to_write")

    def discard_unlisted(self) -> None:
        """Delete the rows of loads that never reached the ledger, as after an interrupted run."""
        for table in _LOAD_TABLES:
            self._database.execute(f"delete from {table} where load_id > ?", [self._last_id])
