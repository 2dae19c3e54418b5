"""A large table on its way from a solver to a version."""

import io
import os
import weakref
from collections.abc import Iterable
from pathlib import Path
from tempfile import mkstemp

import polars as pl

from choicechain.support.durable import write_synced


class PackedRows:
    """Frames, compressed one by one as they come.

    A solver may share no disk with the run, so they travel as bytes, and the run spills them.
    """

    def __init__(self, frames: Iterable[pl.DataFrame]) -> None:
        self._parts: list[bytes | Path] = []
        for frame in frames:
            frame.write_parquet(buffer := io.BytesIO())
            self._parts.append(buffer.getvalue())

    def spill(self, folder: Path | None) -> None:
        """Move the rows into files, which last as long as this object."""
        for number, part in enumerate(self._parts):
            if isinstance(part, bytes):
                descriptor, name = mkstemp(".parquet", "choicechain-", folder)
                os.close(descriptor)
                weakref.finalize(self, Path(name).unlink, missing_ok=True)
                write_synced(Path(name), part)
                self._parts[number] = Path(name)

    def scans(self) -> list[pl.LazyFrame]:
        return [pl.scan_parquet(part, glob=False, hive_partitioning=False) for part in self._parts]
