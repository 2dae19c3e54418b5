"""`current.duckdb`: the live tables, in a file that is replaced whole and never written to."""

import glob
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from choicechain.modelling.tables import TABLES, VERSIONS_COLUMNS, Column, Table
from choicechain.support.durable import sync
from choicechain.support.errors import MachineError
from choicechain.versions.manifest import FORMAT_VERSION
from choicechain.versions.version import Version
from choicechain.warehouse.database import Database, register

_CONFIG: dict[str, str | bool | int | float | list[str]] = {
    # Consumers upgrade when they choose to.
    "storage_compatibility_version": "v1.0.0",
    # Ids repeat, so for text a dictionary always wins, and trying other methods only takes time.
    "force_compression": "dictionary",
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
}
# DuckDB keeps what it has written cached up to its limit, by default most of the machine.
_FRUGAL = {"memory_limit": "500MB", "threads": 2}


def write_live_database(path: Path, live: Version, versions: pl.DataFrame) -> None:
    with _writing(path):
        try:
            _write(path, live, versions, _FRUGAL)
        except (duckdb.OutOfMemoryException, duckdb.TransactionException, duckdb.FatalException):
            # A row group of very wide assortments needs more. A commit or a checkpoint that runs
            # out of memory raises its own kind of error.
            for begun in (path, path.with_name(f"{path.name}.wal")):
                begun.unlink(missing_ok=True)
            _write(path, live, versions, {})


def replace_listing(path: Path, versions: pl.DataFrame) -> None:
    """Replace the table `versions`, in a copy that no reader has."""
    with _writing(path), _transaction(path, {}) as database:
        _list(database, versions)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except (duckdb.OperationalError, duckdb.FatalException) as error:
        raise MachineError(f"{path} could not be written: {error}") from None
    sync(path)


@contextmanager
def _transaction(path: Path, limits: dict[str, Any]) -> Iterator[Database]:
    with closing(duckdb.connect(path.absolute(), config=_CONFIG | limits)) as database:
        database.begin()
        yield database
        database.commit()
        database.execute("checkpoint")


def _write(path: Path, live: Version, versions: pl.DataFrame, limits: dict[str, Any]) -> None:
    with _transaction(path, limits) as database:
        for name, table in TABLES.items():
            _create(database, table, live)
            _describe(database, name, table.columns)
        _list(database, versions)


def _list(database: Database, versions: pl.DataFrame) -> None:
    register(database, "listing", versions)
    database.execute("create or replace table versions as from listing")
    _describe(database, "versions", VERSIONS_COLUMNS)


def _create(database: Database, table: Table, live: Version) -> None:
    if live.manifest.format_version == FORMAT_VERSION:
        # Read by DuckDB itself, a table streams through and is never held whole.
        file = glob.escape(str(live.verified_path(f"{table.name}.parquet").absolute()))
        source = "read_parquet(?, hive_partitioning = false)"
        database.execute(f"create table {table.name} as from {source}", [file])
        return
    columns = ", ".join(f'"{column.name}" {column.kind}' for column in table.columns)
    database.execute(f"create table {table.name} ({columns})")
    for batch in live.batches(table.name):
        register(database, "batch", batch)
        database.execute(f"insert into {table.name} from batch")


def _describe(database: Database, table: str, columns: Sequence[Column]) -> None:
    for column in columns:
        text = column.description.replace("'", "''")
        database.execute(f"comment on column {table}.\"{column.name}\" is '{text}'")
