"""PostgreSQL queries as Parquet files of text, which are then read as any other log."""

import hashlib
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl
import psycopg
from psycopg import sql

from choicechain.readers.query_text import with_days
from choicechain.settings.reading import InputSettings
from choicechain.support.errors import InputError, MachineError
from choicechain.support.postgres_connection import connection_parts, reason_of

_TYPES = psycopg.postgres.types
_NUMBERS = {_TYPES[name].oid for name in ("numeric", "money", "float4", "float8")}
_TIMES = {_TYPES[name].oid for name in ("timestamp", "timestamptz")}
_SINCE_NOW = re.compile(
    r"(>=?|\bbetween)\s*(now\(\)|current_timestamp|localtimestamp)\s*-", re.IGNORECASE
)


@dataclass(frozen=True)
class Answer:
    """`digest` is that of the column names and the rows, in whatever order they came."""

    rows: int
    digest: str
    warnings: tuple[str, ...]


class Snapshot:
    """One read-only view of the database, so that sales and stock are of the same moment."""

    def __init__(self, connection: psycopg.Connection[Any], settings: InputSettings) -> None:
        self._connection = connection
        self._settings = settings
        self.reading = "input.postgres"

    def begin(self) -> None:
        self._connection.read_only = True
        self._connection.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
        session = {
            "timezone": self._settings.timezone or "UTC",
            "datestyle": "ISO",
            "extra_float_digits": "1",
            "lock_timeout": "60s",
        }
        for name, value in session.items():
            self._connection.execute("select set_config(%s, %s, true)", [name, value])

    def save(self, name: str, text: str, days: tuple[date, date], target: Path) -> Answer:
        """Stream the query's rows into `target`, which exists only if all of them came."""
        self.reading = name
        # The line break ends a comment on the query's last line.
        rows = sql.SQL(f"({with_days(text, *days)}\n) as answer")
        columns = self._connection.execute(sql.SQL("select * from {} limit 0").format(rows))
        described = columns.description or []
        names = [column.name for column in described]
        if repeated := [one for one in names if names.count(one) > 1]:
            raise InputError(f'{name} has two columns called "{repeated[0]}". Rename one with AS.')
        cells = sql.SQL(", ").join(self._as_text(one.name, one.type_code) for one in described)
        statement = sql.SQL("copy (select {} from {}) to stdout (format csv, force_quote *)")
        draft, count, total = target.with_name(f"{target.name}.csv"), 0, 0
        with (
            draft.open("wb") as file,
            self._connection.cursor().copy(statement.format(cells, rows)) as copy,
        ):
            for row in copy:
                file.write(row)
                count += 1
                total += int.from_bytes(hashlib.blake2b(row, digest_size=16).digest())
        if count:
            schema = dict.fromkeys(names, pl.String)
            lines = pl.scan_csv(draft.absolute(), has_header=False, schema=schema, glob=False)
            with target.open("wb") as file:
                lines.sink_parquet(file, compression="lz4")
        draft.unlink()
        times = [one.name for one in described if one.type_code in _TIMES]
        digest = hashlib.sha256(repr((names, total)).encode()).hexdigest()
        return Answer(count, digest, tuple(_part_day_warnings(text, times)))

    def _as_text(self, name: str, kind: int) -> sql.Composable:
        """As in a frame, the number 17.00 is the id 17, and an array is a list."""
        column, known = sql.Identifier(name), _TYPES.get(kind)
        if kind in _NUMBERS:
            # Text, as a float becomes numeric directly with only some of its digits.
            number = "{}::numeric" if known and known.name == "money" else "{}::text::numeric"
            spelt = f"replace(trim_scale(nullif({number}, 'NaN'))::text, '.', {{}})"
            return sql.SQL(spelt).format(column, self._settings.decimal_mark or ".")
        if known and known.array_oid == kind:
            return sql.SQL("to_json({})").format(column)
        return column


def _part_day_warnings(text: str, times: list[str]) -> Iterator[str]:
    if _SINCE_NOW.search(text):
        yield (
            "it counts back from the present moment, so its first day comes in part, and may "
            "replace the rows that came before. Select from $first_day instead."
        )
    for name in times:
        bound = rf'\b{re.escape(name)}"?\s*(between\s+\S+\s+and|<=)\s*\$last_day\b(?!\s*[+:])'
        if re.search(bound, text, re.IGNORECASE):
            yield (
                f"it compares the time {name} with $last_day, which is that day's first moment, "
                f"so the day's rows come only in a later run. Write {name} < $last_day + 1."
            )


@contextmanager
def snapshot(settings: InputSettings) -> Iterator[Snapshot]:
    parts = connection_parts(settings.postgres, "input.postgres")
    view = None
    try:
        with closing(psycopg.connect(**parts)) as connection:
            view = Snapshot(connection, settings)
            view.begin()
            yield view
    except psycopg.Error as error:
        where = view.reading if view else "input.postgres"
        lead = f"{where} could not be read ({reason_of(error, parts)}), so nothing was loaded."
        if isinstance(error, psycopg.OperationalError):
            raise MachineError(f"{lead} Check the server and input.postgres.") from None
        raise InputError(f"{lead} Mend input.queries, or let the role read its tables.") from None
