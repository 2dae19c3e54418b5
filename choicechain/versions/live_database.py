"""`current.duckdb`: the live tables, in a file that is replaced whole and never written to."""

from contextlib import closing
from pathlib import Path

import duckdb
import polars as pl

from choicechain.durable import sync
from choicechain.errors import MachineError
from choicechain.tables import TABLES, VERSIONS_COLUMNS
from choicechain.versions.version import Version
from choicechain.warehouse.database import register

_CONFIG: dict[str, str | bool | int | float | list[str]] = {
    # Consumers upgrade when they choose to.
    "storage_compatibility_version": "v1.0.0",
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
}


def write_live_database(path: Path, live: Version, versions: pl.DataFrame) -> None:
    tables = {name: (live.table(name), table.columns) for name, table in TABLES.items()}
    tables["versions"] = versions, VERSIONS_COLUMNS
    try:
        with closing(duckdb.connect(path.absolute(), config=_CONFIG)) as database:
            database.begin()
            for name, (rows, columns) in tables.items():
                register(database, "source", rows)
                database.execute(f"create table {name} as from source")
                for column in columns:
                    text = column.description.replace("'", "''")
                    database.execute(f"comment on column {name}.\"{column.name}\" is '{text}'")
            database.commit()
            database.execute("checkpoint")
    except (duckdb.OperationalError, duckdb.FatalException) as error:
        raise MachineError(f"{path} could not be written: {error}") from None
    sync(path)
