"""What an ingest did, file by file."""

from dataclasses import dataclass, field
from typing import Literal

import polars as pl

from choicechain.support.vocabulary import counted

FileStatus = Literal["loaded", "unchanged", "copy", "empty", "refused", "withdrawn"]
REJECTED_SCHEMA = pl.Schema({"file": pl.String(), "line": pl.Int64(), "reason": pl.String()})


@dataclass(frozen=True)
class FileReport:
    """The rows are those of this run: rows_read = rows_loaded + duplicates + rows_rejected.

    `is_new` is false for a file that an earlier run met as it is, and loaded or refused then.
    """

    path: str
    status: FileStatus
    rows_read: int = 0
    rows_loaded: int = 0
    duplicates: int = 0
    rows_rejected: int = 0
    message: str = ""
    is_new: bool = True


@dataclass(frozen=True)
class IngestReport:
    """`is_held`: a file was refused for the first time. `rejected` is a bounded sample.

    `files_warned` has the paths that a warning is about, if it is about files.
    """

    files: tuple[FileReport, ...] = ()
    is_held: bool = False
    warnings: list[str] = field(default_factory=list)
    rejected: pl.DataFrame = field(default_factory=REJECTED_SCHEMA.to_frame)
    files_warned: dict[str, list[str]] = field(default_factory=dict)

    @property
    def summary(self) -> str:
        read = [file for file in self.files if file.rows_read]
        parts = ["no new rows"]
        if read:
            parts = [
                f"{counted(sum(file.rows_read for file in read), 'row')} read from "
                f"{counted(len(read), 'file')}: {sum(file.rows_loaded for file in read):,} loaded, "
                f"{counted(sum(file.duplicates for file in read), 'duplicate')}, "
                f"{sum(file.rows_rejected for file in read):,} rejected"
            ]
        for status in ("unchanged", "empty", "withdrawn", "refused"):
            if count := sum(file.status == status for file in self.files):
                parts.append(f"{counted(count, 'file')} {status}")
        return "; ".join(parts)
