"""Opening DuckDB: safe settings, the workspace's format, and the project's SQL files."""

import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import cache
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import duckdb
import polars as pl
from duckdb import DuckDBPyConnection as Database

from choicechain.readers.ids import TIDY_MACRO
from choicechain.readers.sources import SESSION_SETTINGS, open_duckdb
from choicechain.settings.reading import InputSettings
from choicechain.support.durable import move
from choicechain.support.errors import InputError, MachineError
from choicechain.support.workspace import Workspace

__all__ = ["NO_DAY", "Database", "fetch", "opened", "query", "register", "throwaway"]

NO_DAY = date.min
_SQL = files("choicechain") / "sql"
_MACHINE_FAULTS = (
    duckdb.IOException,
    duckdb.OutOfMemoryException,
    duckdb.FatalException,
    duckdb.TransactionException,
)


@cache
def query(name: str) -> str:
    """Return the text of sql/<name>.sql."""
    return _SQL.joinpath(f"{name}.sql").read_text(encoding="utf-8")


@cache
def listing(folder: str) -> list[str]:
    """Return the numbered files and folders of sql/<folder>/, in order."""
    names = (file.name for file in _SQL.joinpath(folder).iterdir())
    return sorted(name for name in names if re.fullmatch(r"\d+_\w+(\.sql)?", name))


def migrations() -> list[str]:
    """Return the migrations' names in order. The format is the number of those applied."""
    return [name.removesuffix(".sql") for name in listing("migrations")]


def for_frames() -> Database:
    """Return a connection for queries over registered frames, which no other connection sees."""
    return _empty_database().cursor().execute(SESSION_SETTINGS)


@cache
def _empty_database() -> Database:
    """Starting DuckDB takes longer than a small night's checks."""
    return open_duckdb()


def _migrate(database: Database, path: Path) -> None:
    database.execute("create table if not exists migrations (format integer, name varchar)")
    known, applied = migrations(), database.execute("from migrations order by format").fetchall()
    if len(applied) > len(known):
        raise InputError(
            f'{path} has format {applied[-1][0]} ("{applied[-1][1]}"), and this choicechain '
            f"knows formats up to {len(known)}. Upgrade choicechain, or use another workspace."
        )
    for number, name in list(enumerate(known, start=1))[len(applied) :]:
        with transaction(database):
            database.execute(query(f"migrations/{name}"))
            database.execute("insert into migrations values (?, ?)", [number, name])


@contextmanager
def transaction(database: Database) -> Iterator[None]:
    """An exception leaves the transaction open; closing the database then rolls it back."""
    database.begin()
    yield
    database.commit()


@contextmanager
def opened(
    workspace: Workspace, settings: InputSettings, *, is_loading: bool = True
) -> Iterator[tuple[Database, Path]]:
    """Yield the workspace's database and a scratch folder. The caller holds the workspace's lock.

    A new database is built in the scratch folder, and moved into place only if the block ends well.
    """
    scratch = workspace.root / ".loading"
    made = [folder for folder in (workspace.root, *workspace.root.parents) if not folder.exists()]
    is_new = not workspace.database.exists()
    path = scratch / workspace.database.name if is_new else workspace.database
    shutil.rmtree(scratch, ignore_errors=True)
    try:
        scratch.mkdir(parents=True)
        with _faults_explained(workspace.database), open_duckdb(path) as database:
            _migrate(database, path)
            prepare(database, scratch, settings, is_loading)
            yield database, scratch
            if is_new:
                database.execute("checkpoint")
        if is_new:
            workspace.database.with_suffix(".duckdb.wal").unlink(missing_ok=True)
            move(path, workspace.database)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        for folder in made:
            if folder.is_dir() and not any(folder.iterdir()):
                folder.rmdir()


@contextmanager
def throwaway(settings: InputSettings) -> Iterator[tuple[Database, Path]]:
    """Yield a database in memory with a workspace's tables, and a scratch folder."""
    with TemporaryDirectory(prefix="choicechain-") as folder, open_duckdb() as database:
        scratch = Path(folder)
        with _faults_explained(scratch):
            _migrate(database, scratch)
            prepare(database, scratch, settings, is_loading=True)
            yield database, scratch


def prepare(database: Database, scratch: Path, settings: InputSettings, is_loading: bool) -> None:
    database.execute("set temp_directory = ?", [str(scratch.absolute() / "spill")])
    database.execute(f"set memory_limit = '{settings.memory_mb}MB'")
    # Each thread needs buffers of its own, so many cores would not fit into the limit.
    cores = scalar(database, "select current_setting('threads')")
    database.execute(f"set threads = {max(1, min(cores, settings.memory_mb // 150))}")
    database.execute("set preserve_insertion_order = false")
    # Rows are compressed sooner while they are still in the processor's cache.
    database.execute("set write_buffer_row_group_count = 1")
    try:
        database.execute("set timezone = ?", [settings.timezone or "UTC"])
    except duckdb.NotImplementedException:
        raise InputError(
            f'DuckDB does not know the time zone "{settings.timezone}". Set input.timezone to '
            "another, such as Europe/Paris."
        ) from None
    set_variables(database, has_timezone=settings.timezone is not None)
    database.execute(query("window/macros"))
    if is_loading:  # Defining these takes as long as aggregating a small window.
        database.execute(TIDY_MACRO).execute(query("loading/macros"))


@contextmanager
def _faults_explained(place: Path) -> Iterator[None]:
    try:
        yield
    except duckdb.Error as error:
        if re.search("not a valid DuckDB database file|Corrupt database file", str(error)):
            raise InputError(
                f"{place} is damaged. Restore it from a backup, or move it away and load all the "
                "logs again. The published versions do not depend on it."
            ) from error
        if not isinstance(error, _MACHINE_FAULTS):
            raise
        remedy = "Check the disk's free space and that no other program has the file open"
        if isinstance(error, duckdb.OutOfMemoryException):
            remedy = "Raise input.memory_mb, or free some disk space"
        raise MachineError(f"{place}: {str(error).splitlines()[0]}. {remedy}.") from error


def run(database: Database, folder: str, *names: str, **values: object) -> None:
    """Run these files of sql/<folder>/ in order, and bind the values that each names as `$name`."""
    for name in names:
        database.execute(*bound(query(f"{folder}/{name}"), values))


def bound(sql: str, values: Mapping[str, object]) -> tuple[str, dict[str, object]]:
    """Return a statement with just the values that it names, as DuckDB takes no others."""
    names = re.findall(r"^\s*--.*|\$([a-z]\w*)", sql, re.MULTILINE)
    return sql, {name: values[name] for name in names if name}


@contextmanager
def streaming(database: Database) -> Iterator[None]:
    """Keep a query's plan as written, so that a file streams through it and is never held.

    DuckDB takes a CSV file for small, and would otherwise build a join from it.
    """
    database.execute("set disabled_optimizers = 'build_side_probe_side,join_order'")
    try:
        yield
    finally:
        database.execute("reset disabled_optimizers")


def set_variables(database: Database, **values: object) -> None:
    """Give values to `getvariable`, which works where parameters do not: in views and macros."""
    for name, value in values.items():
        database.execute(f"set variable {name} = ?", [value])


def scalar(database: Database, sql: str, *parameters: object) -> Any:
    return database.execute(sql, parameters).fetchall()[0][0]


def fetch(database: Database, sql: str, **parameters: object) -> pl.DataFrame:
    """Return a query's result, through Arrow's C interface and so without PyArrow."""
    return pl.DataFrame(database.sql(sql, params=parameters or None))


def register(database: Database, name: str, frame: pl.DataFrame) -> None:
    """Make a frame a view, through Arrow's C interface and so without PyArrow."""
    database.register(name, _Stream(frame))


@dataclass(frozen=True)
class _Stream:
    frame: pl.DataFrame

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.frame.__arrow_c_stream__(requested_schema)
