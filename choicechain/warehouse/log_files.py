"""The files that a run is given, and how the ledger knows each again."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path

from choicechain.readers.finding import find_logs
from choicechain.readers.headers import normal_name
from choicechain.settings.schema import Settings
from choicechain.support.errors import InputError
from choicechain.warehouse.binding import Binding
from choicechain.warehouse.layouts import LAYOUTS
from choicechain.warehouse.layouts.usual_names import PART_WORDS
from choicechain.warehouse.ledger import Load

_NO_DIGITS = str.maketrans("0123456789", " " * 10)


@dataclass(frozen=True)
class LogFile:
    path: Path
    name: str
    part: str | None = None

    @cached_property
    def ledger_path(self) -> str:
        return ledger_path(self.path)

    def stamp(self) -> str:
        """Return what changes whenever the content does, without reading it."""
        return stamp_of(self.path)


@dataclass
class Arrival:
    """What this run made of a file. `is_new` is false if the ledger already said all of it."""

    file: LogFile
    load: Load
    is_new: bool = True
    warnings: list[str] = field(default_factory=list)
    binding: Binding | None = None
    date_order: str | None = None
    left_out: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class NamedLogs:
    files: tuple[LogFile, ...]
    skipped: tuple[Path, ...] = ()
    unmatched: tuple[str, ...] = ()


def name_logs(logs: Sequence[str], settings: Settings) -> NamedLogs:
    """List the files of `logs`, or else of input.paths, and those named as a part of a layout."""
    given = settings.input
    parts: dict[str | None, Sequence[str]] = {
        part: getattr(given, part) for layout in LAYOUTS.values() for part in layout.parts
    }
    parts[None] = logs or given.paths
    files: dict[str, LogFile] = {}
    skipped: list[Path] = []
    unmatched: list[str] = []
    for part, patterns in parts.items():
        found = find_logs(patterns)
        skipped += found.skipped
        unmatched += found.unmatched
        for real, path in found.files.items():
            name = str(path).encode(errors="backslashreplace").decode()
            if files.setdefault(real, LogFile(path, name, part)).part != part and part:
                raise InputError(
                    f"{name} is named as two of input.sales, stock, movements and footfall. A "
                    "table that holds both stock and sales goes in input.paths."
                )
    return NamedLogs(tuple(files.values()), tuple(skipped), tuple(unmatched))


def named_parts(path: Path) -> frozenset[str]:
    """Return the parts of a log that the file's name speaks of, or else a folder's near it."""
    for depth, name in enumerate(reversed(path.parts[-3:])):
        if parts := _parts_in(name.translate(_NO_DIGITS), is_folder=depth > 0):
            return parts
    return frozenset()


@lru_cache(maxsize=1024)
def _parts_in(name: str, is_folder: bool) -> frozenset[str]:
    words = normal_name(re.sub("(?<=[a-z])(?=[A-Z])", " ", name)).split("_")
    if is_folder and len(words) > 2:
        # It is named for a project, and not for one kind of file.
        return frozenset()
    return frozenset(one for one, way in PART_WORDS.items() for x in words if re.fullmatch(way, x))


def ledger_path(path: Path) -> str:
    return os.fsencode(os.path.abspath(path)).decode(errors="backslashreplace")  # noqa: PTH100


def stamp_of(path: Path) -> str:
    """The change time cannot be set by a copy, as the modification time can."""
    try:
        status = path.stat()
    except OSError:
        return ""
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {status.st_ino}"


def inode_of(stamp: str) -> tuple[str, ...]:
    """Return what a rename leaves of a stamp: all but the change time."""
    return (*stamp.split()[:2], *stamp.split()[3:])
