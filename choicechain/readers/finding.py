"""From the files, folders and globs that a user names to the log files they hold."""

import glob
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import chain
from pathlib import Path, PurePath
from urllib.parse import unquote

from choicechain.readers.headers import normal_name
from choicechain.readers.lakes import refuse_lake_tables
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import suggestion
from choicechain.support.workspace import MIRROR_MARK, Workspace

# Rotation and compression add to a name: visits.csv.1, visits.csv-20260302.gz.
_LOG_NAME = re.compile(
    r"[^.]*|.*\.(csv|tsv|tab|psv|txt|dat|log|parquet|pq|jsonl|ndjson|json|xlsx|xlsm|xls|ods|zip"
    r"|gz|zst|zstd|bz2|xz)([.-][\d_-]+)*",
    re.IGNORECASE | re.DOTALL,
)
_WORKSPACE_FILE = Workspace(Path()).database.name
_VERSION_FOLDER = re.compile(r"v\d{6,}")
_OTHER_DATE = r"\d{8}|\d+[-._]\d+[-._]\d+"
_NOTE_NAME = re.compile(r"(readme|license|_).*", re.IGNORECASE)
_MARKER_NAME = re.compile(
    r"(\.|~\$).*|_(SUCCESS|delta_log|started_.*|committed_.*)|Thumbs\.db|desktop\.ini"
)


@dataclass(frozen=True)
class Found:
    """`files` are by their real paths. `skipped` are those in a folder not named like logs."""

    files: Mapping[str, Path]
    skipped: tuple[Path, ...]
    unmatched: tuple[str, ...]


def find_logs(logs: Sequence[str]) -> Found:
    """List the files, without opening any. A path that does not exist is an error.

    An empty folder or a glob with no match is only reported: a drop folder may be empty tonight.
    """
    files: dict[str, Path] = {}
    skipped: list[Path] = []
    unmatched = []
    for log in logs:
        path = Path(os.path.expanduser(log))  # noqa: PTH111 - Path.expanduser raises on ~nobody
        found = []
        if log and os.path.exists(path) and not path.is_dir():  # noqa: PTH110 - nor on long names
            found = [(os.path.realpath(path), path)]
        else:
            matches, others = _matches(log, path), set()
            is_glob = not path.is_dir()
            for real, file, is_regular in chain.from_iterable(map(_files_under, matches)):
                if is_mirrored(file, lambda folder: (folder / MIRROR_MARK).exists()):
                    continue
                if is_regular and is_log(file, is_glob and _matched(file, path)):
                    found.append((real, file))
                else:
                    others.add(file)
            skipped += sorted(others)
        if not found:
            unmatched.append(log)
        for real, file in found:
            files.setdefault(real, file)
        held = {real.rpartition(os.sep)[0] for real, _ in found if real.endswith(".parquet")}
        above = (folder for one in held for folder in Path(one, "file").parents)
        refuse_lake_tables(log, above, _names_in)
    return Found(files, tuple(skipped), tuple(unmatched))


def _names_in(folder: PurePath) -> list[str]:
    return glob.glob("*", root_dir=folder)  # noqa: PTH207 - a missing or closed folder has none


def _matches(log: str, path: Path) -> list[Path]:
    if log and os.path.isdir(path):  # noqa: PTH112 - Path.is_dir raises on a long name
        return [path]
    matches = sorted(glob.glob(str(path), recursive=True)) if log else []  # noqa: PTH207
    if not matches and not ("*" in path.name and path.parent.is_dir()):
        beside = [file.name for file in path.parent.glob("*")] if path.parent.is_dir() else []
        hint = suggestion(path.name, beside) or " Check the path."
        raise InputError(f"{log}: no such file or folder.{hint}")
    return [Path(match) for match in matches]


def _matched(file: Path, pattern: Path) -> bool:
    """Return whether a glob asked for this very ending, as `*.export` does and `*` does not."""
    return bool(pattern.suffix) and file.suffix == pattern.suffix


def _files_under(path: Path) -> Iterator[tuple[str, Path, bool]]:
    """Yield each file's real path, its path as named, and whether it is a regular file."""
    if path.is_dir():
        yield from _files_in(path, os.path.realpath(path), frozenset())
    elif not is_hidden(path.name):
        yield os.path.realpath(path), path, path.is_file()


def _files_in(folder: Path, real: str, above: frozenset[str]) -> Iterator[tuple[str, Path, bool]]:
    """A folder's listing says what its entries are, so only links cost a call of their own."""
    try:
        with os.scandir(folder) as listing:
            entries = sorted(listing, key=lambda entry: entry.name)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Let this user read it.") from None
    if real in above or any(entry.name == _WORKSPACE_FILE for entry in entries):
        return
    for entry in entries:
        if is_hidden(entry.name):
            continue
        path = folder / entry.name
        kind: Path | os.DirEntry[str] = path if entry.is_symlink() else entry
        target = os.path.realpath(path) if entry.is_symlink() else f"{real}{os.sep}{entry.name}"
        if kind.is_dir():
            yield from _files_in(path, target, above | {real})
        else:
            yield target, path, kind.is_file()


def is_hidden(name: str) -> bool:
    return _MARKER_NAME.fullmatch(name) is not None


def is_mirrored(file: Path, is_mirror: Callable[[Path], bool]) -> bool:
    """Return whether choicechain itself put this file there, in a folder that is its mirror."""
    if _VERSION_FOLDER.fullmatch(file.parent.name):
        return is_mirror(file.parent.parent)
    return file.name == "CURRENT" and is_mirror(file.parent)


def is_log(file: Path, is_asked_for: bool) -> bool:
    is_named_so = _LOG_NAME.fullmatch(file.name) and not _NOTE_NAME.fullmatch(file.name)
    return "_temporary" not in file.parts and bool(is_asked_for or is_named_so)


def folder_values(path: Path) -> dict[str, str]:
    """Return the values of the Hive-style folders, named `key=value`, that hold this file."""
    pairs = (folder.partition("=") for folder in path.absolute().parts[:-1] if "=" in folder)
    return {
        normal_name(key): unquote(value)
        for key, _, value in pairs
        if value != "__HIVE_DEFAULT_PARTITION__"
    }


def partition_day(values: dict[str, str]) -> date | None:
    """Return the day of a folder such as `date=2026-03-02`, or `year=2026/month=3/day=2`."""
    spellings = [
        value[:10]
        for key, value in reversed(values.items())
        if re.match(r"\d{4}-\d\d?-\d", value)
        or (re.fullmatch(_OTHER_DATE, value) and re.search("date|day|^d[st]$", key))
    ]
    if {"year", "month", "day"} <= values.keys():
        spellings.append("{year}-{month}-{day}".format_map(values))
    if not spellings:
        return None
    try:
        return date.fromisoformat("-".join(part.zfill(2) for part in spellings[0].split("-")))
    except ValueError:
        raise InputError(
            f'its folder gives the day as "{spellings[0]}". Name it like date=2026-03-02.'
        ) from None
