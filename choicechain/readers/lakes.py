"""Tables that keep their replaced Parquet files, so that reading the folder counts rows twice."""

from collections.abc import Callable, Iterable
from pathlib import PurePath

from choicechain.support.errors import InputError

# Each kind's folder at the top of a table, how a name in that ends, and a reader of its live rows.
_KINDS = {
    "a Delta Lake": ("_delta_log", ".json", "polars.scan_delta"),
    "an Iceberg": ("metadata", ".metadata.json", "polars.scan_iceberg"),
    "a Hudi": (".hoodie", "hoodie.properties", "Spark"),
}


def refuse_lake_tables(
    where: object, folders: Iterable[PurePath], names_in: Callable[[PurePath], Iterable[str]]
) -> None:
    """Raise if any of these folders, which lie above Parquet files, is the top of such a table."""
    for folder in sorted(set(folders)):
        for kind, (mark, ending, reader) in _KINDS.items():
            if any(name.endswith(ending) for name in names_in(folder / mark)):
                raise InputError(
                    f'{where}: "{folder}" is {kind} table, which keeps files that it has replaced, '
                    f"so their rows would count twice. Read it with {reader}, and write its rows "
                    "to a folder of plain Parquet or CSV, or give the frame to read_log."
                )
