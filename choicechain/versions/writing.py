"""Writing a version's files into a folder."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import BinaryIO

import polars as pl

from choicechain.modelling.tables import IS_START, SOLVER_START, SOLVER_STATE
from choicechain.numerics.arrays import Floats
from choicechain.support.durable import file_sha256
from choicechain.versions.folders import REPORT
from choicechain.versions.manifest import MANIFEST, Manifest

Opener = Callable[[Path], AbstractContextManager[BinaryIO]]
Tables = Mapping[str, pl.DataFrame | pl.LazyFrame]

# A row group is held in memory at both ends, and these rows hold whole assortments and arrays.
_ROWS_A_GROUP = {"counts": 2_000, "coverage": 10_000, SOLVER_STATE.name: 50, SOLVER_START.name: 10}


def write_version(
    folder: Path, tables: Tables, report: bytes, manifest: Manifest, create: Opener
) -> None:
    """Write the files one at a time, and last the manifest, with their checksums on disk."""
    tables = _with_starts_apart(tables)
    for name, rows in tables.items():
        with create(folder / f"{name}.parquet") as file:
            stream_parquet(rows.lazy(), file, _ROWS_A_GROUP.get(name))
    with create(folder / REPORT) as file:
        file.write(report)
    names = [*(f"{name}.parquet" for name in tables), REPORT]
    checksums = {name: file_sha256(folder / name) for name in names}
    with create(folder / MANIFEST) as file:
        whole = manifest.model_copy(update={"files": checksums})
        file.write(whole.model_dump_json(indent=2).encode() + b"\n")


def _with_starts_apart(tables: Tables) -> Tables:
    """Move the state's arrays for a warm start to those that held segments have brought along."""
    state, kept = tables[SOLVER_STATE.name].lazy(), tables[SOLVER_START.name].lazy()
    starts = state.filter(IS_START).merge_sorted(kept, "segment")
    return {**tables, SOLVER_STATE.name: state.filter(~IS_START), SOLVER_START.name: starts}


def stream_parquet(rows: pl.LazyFrame, file: BinaryIO, group: int | None) -> None:
    """Raise the file's own error if it has one. Polars would wrap it and drop its number."""
    watched = _WatchedFile(file)
    try:
        rows.sink_parquet(watched, row_group_size=group)  # type: ignore[call-overload]
    finally:
        if watched.error:
            raise watched.error


def state_rows(segment: str, state: Mapping[str, Floats]) -> pl.DataFrame:
    """Return a solver's arrays as rows of its table."""
    values = [pl.Series(state[name].ravel(), dtype=pl.Float64) for name in sorted(state)]
    schema = {column.name: SOLVER_STATE.schema[column.name] for column in SOLVER_STATE.own_columns}
    rows = pl.DataFrame({"name": sorted(state), "values": values}, schema=schema)
    return rows.with_columns(segment=pl.lit(segment))


class _WatchedFile:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.error: OSError | None = None

    def write(self, content: bytes) -> int:
        try:
            return self._file.write(content)
        except OSError as error:
            self.error = error
            raise

    def flush(self) -> None:
        """Left to whoever opened the file."""
