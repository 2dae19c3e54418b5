"""A large table on its way from a solver to a version."""

import io
import os
import weakref
from collections.abc import Iterable
from pathlib import Path
from tempfile import mkstemp
from typing import Any

import polars as pl

from choicechain.support.durable import write_synced


class PackedRows:
    """One or more frames of one schema, compressed one by one as they come.

    A solver may share no disk with the run, so they travel as bytes, and the run spills them.
    """

    def __init__(self, frames: Iterable[pl.DataFrame]) -> None:
        self._parts: list[bytes | Path] = []
        for frame in frames:
            frame.write_parquet(buffer := io.BytesIO(), compression="lz4")
            self._parts.append(buffer.getvalue())

    def spill(self, folder: Path) -> None:
        """Move the rows into files, which last as long as this object."""
        for number, part in enumerate(self._parts):
            if isinstance(part, bytes):
                descriptor, name = mkstemp(".parquet", "choicechain-", folder)
                os.close(descriptor)
                weakref.finalize(self, Path(name).unlink, missing_ok=True)
                write_synced(Path(name), part)
                self._parts[number] = Path(name)

    def scan(self) -> pl.LazyFrame:
        sources: Any = self._parts  # All bytes, or all paths.
        return pl.scan_parquet(sources, glob=False, hive_partitioning=False)
