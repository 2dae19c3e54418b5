"""A copy of the published versions in PostgreSQL."""

import hashlib
import json
from collections.abc import Iterable
from contextlib import closing
from itertools import chain
from pathlib import Path
from typing import Any, LiteralString

import numpy as np
import polars as pl
import psycopg
from psycopg import sql

from choicechain.modelling.tables import TABLES
from choicechain.settings.operating import PublishSettings
from choicechain.support.errors import InputError, MachineError
from choicechain.support.messages import log
from choicechain.support.postgres_connection import connection_parts, reason_of
from choicechain.versions.folders import live_version
from choicechain.versions.history import intact_version, manifests, versions_table, versions_to_keep
from choicechain.versions.postgres_schema import OFFERED_KEY, create_schema, key_by_checksums
from choicechain.versions.postgres_text import holds_any_text, spelt_for
from choicechain.versions.version import Version

# What a version's own rows cause, so that trying it again would not help.
_REFUSALS = (psycopg.DataError, psycopg.IntegrityError, psycopg.errors.ProgramLimitExceeded)
# Columns that may be respelt. An id never is, as two might become one.
_SENTENCES = {"expected", "observed", "message", "fallback"}


def parse_connection(settings: PublishSettings) -> dict[str, Any]:
    return connection_parts(settings.postgres, "publish.postgres")


def mirror(published: Path, settings: PublishSettings) -> list[int]:
    """Point PostgreSQL at the live version, and add the others that it lacks.

    The live version comes first, and each other has a transaction of its own, so none can block a
    later one. Returns the versions added. Raises MachineError if the server may answer later.
    """
    parts = parse_connection(settings)
    try:
        with closing(psycopg.connect(**parts)) as connection:
            return _Copier(connection, published, settings).catch_up()
    except psycopg.Error as error:
        kind = MachineError if isinstance(error, psycopg.OperationalError) else InputError
        raise kind(reason_of(error, parts)) from None


class _Copier:
    """Values go into statements as literals: beside parameters, a % in a name would be one."""

    def __init__(
        self, connection: psycopg.Connection[Any], published: Path, settings: PublishSettings
    ) -> None:
        self.connection, self.published = connection, published
        self.schema = settings.postgres_schema
        self.versions = sql.Identifier(self.schema, "versions")
        self.live, history = live_version(published), manifests(published)
        self.listing = versions_table(history, None)
        keep = settings.keep_versions
        self.kept = versions_to_keep(history, self.live, keep) if keep else None

    def catch_up(self) -> list[int]:
        self._begin()
        incomplete = create_schema(self.connection, self.schema)
        present = self._present()
        for number in sorted(present) if incomplete else ():
            self._warn(number, self._write(number, incomplete, is_new=False))
        lacking = {n for n in self.listing["version"] if self.kept is None or n in self.kept}
        lacking -= present
        fault = None if self.live in present else self._write(self.live, TABLES, is_new=True)
        if fault is None:
            self._go_live()
        self.connection.commit()
        added = lacking & {self.live}
        for number in sorted(lacking - {self.live}, reverse=True):
            self._begin()
            if not self._warn(number, self._write(number, TABLES, is_new=True)):
                added.add(number)
            self.connection.commit()
        if fault:
            raise InputError(f"the live version, {self.live}, {fault}")
        return sorted(added)

    def _begin(self) -> None:
        self.connection.execute("set local lock_timeout = '60s'")
        self._run("select pg_advisory_xact_lock(hashtext({}))", f"choicechain {self.schema}")

    def _run(self, statement: LiteralString, *parts: object) -> psycopg.Cursor[Any]:
        return self.connection.execute(sql.SQL(statement).format(*parts))

    def _present(self) -> set[int]:
        known = self._run("select version, published_at, inputs_sha256 from {}", self.versions)
        present = {row[0]: row for row in known}
        rows = self.listing.select("version", "published_at", "inputs_sha256").rows()
        own = {row[0]: row for row in rows}
        if any(n > max(own, default=0) or own.get(n, row) != row for n, row in present.items()):
            raise InputError(
                f'the schema "{self.schema}" holds the versions of another workspace. Give this '
                "one its own publish.postgres_schema, or drop that schema"
            )
        return set(present)

    def _write(self, number: int | None, tables: Iterable[str], *, is_new: bool) -> str | None:
        """Write a version's rows of these tables, all or none. Returns what is wrong with it."""
        is_stored = number in self.listing["version"]
        version = intact_version(self.published, number) if is_stored else None
        if version is None:
            return "is damaged or gone. Restore it, or use another"
        try:
            with self.connection.transaction():
                if is_new:
                    _copy(self.connection, self.versions, [self.listing.filter(version=number)])
                for name in tables:
                    table = sql.Identifier(self.schema, name)
                    if not is_new:
                        self._run("delete from {} where version = {}", table, number)
                    if not TABLES[name].is_mirrored_live_only:
                        self._copy_table(version, name)
        except psycopg.errors.UntranslatableCharacter:
            encoding = self.connection.info.parameter_status("server_encoding")
            return f"has an id that the database's encoding, {encoding}, lacks. Use a UTF8 database"
        except _REFUSALS as error:
            return (
                f"was refused ({error.diag.message_primary or error}). If an id has a "
                "control character, withdraw the file that brought it"
            )
        return None

    def _copy_table(self, version: Version, name: str) -> None:
        table = sql.Identifier(self.schema, name)
        try:
            with self.connection.transaction():
                _copy(self.connection, table, version.batches(name))
        except psycopg.errors.ProgramLimitExceeded:
            key_by_checksums(self.connection, self.schema, TABLES[name])
            _copy(self.connection, table, version.batches(name))

    def _warn(self, number: int, fault: str | None) -> bool:
        if fault:
            log.warning(f"PostgreSQL lacks version {number}, which {fault}.")
        return fault is not None

    def _go_live(self) -> None:
        versions, live = self.versions, self.live
        # Two statements, as the index that allows one live version is checked row by row.
        self._run("update {} set is_live = false where is_live and version <> {}", versions, live)
        self._run("update {} set is_live = true where not is_live and version = {}", versions, live)
        for name in (name for name, table in TABLES.items() if table.is_mirrored_live_only):
            table = sql.Identifier(self.schema, name)
            if self._run("select version from {} limit 1", table).fetchone() != (live,):
                # Not truncate, which would block readers and empty their snapshots.
                self._run("delete from {}", table)
                if version := intact_version(self.published, live):
                    self._copy_table(version, name)
        if self.kept:
            self._run(
                "delete from {} where not is_live and version <> all({})", versions, self.kept
            )


def _with_array_literals(rows: pl.DataFrame) -> pl.DataFrame:
    """Return `offered` as PostgreSQL writes an array, beside its key."""
    if "offered" not in rows.columns:
        return rows
    runs = rows["offered"].rle().struct.unnest()
    keys = [
        hashlib.sha256(json.dumps(offered).encode()).hexdigest()[:32]
        for offered in runs["value"].to_list()
    ]
    quoted = '"' + pl.element().str.replace_all(r'(["\\])', r"\${1}") + '"'
    literal = "{" + pl.col("value").list.eval(quoted).list.join(",") + "}"
    once = runs.select(literal.alias("offered"), pl.Series(OFFERED_KEY.name, keys, pl.String))
    return rows.with_columns(once[np.arange(len(runs)).repeat(runs["len"].to_numpy())])


def _respelt(connection: psycopg.Connection[Any], rows: pl.DataFrame) -> pl.DataFrame:
    if holds_any_text(connection):
        return rows
    return rows.with_columns(
        pl.Series(name, [text and spelt_for(connection, text) for text in rows[name]], pl.String)
        for name in _SENTENCES.intersection(rows.columns)
    )


def _copy(
    connection: psycopg.Connection[Any], table: sql.Identifier, batches: Iterable[pl.DataFrame]
) -> None:
    parts = (_with_array_literals(_respelt(connection, batch)) for batch in batches if len(batch))
    if (first := next(parts, None)) is None:
        return
    columns = sql.SQL(", ").join(map(sql.Identifier, first.columns))
    statement = sql.SQL("copy {} ({}) from stdin (format csv)").format(table, columns)
    with connection.cursor().copy(statement) as copy:
        for rows in chain([first], parts):
            copy.write(rows.write_csv(include_header=False, quote_style="non_numeric"))
