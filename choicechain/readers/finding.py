"""From the files, folders and globs that a user names to the log files they hold."""

import glob
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from urllib.parse import unquote

from choicechain.readers.headers import normal_name
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import suggestion
from choicechain.support.workspace import Workspace

# Rotation and compression add to a name: visits.csv.1, visits.csv-20260302.gz.
_LOG_NAME = re.compile(
    r"[^.]*|.*\.(csv|tsv|tab|psv|txt|dat|log|parquet|pq|jsonl|ndjson|json|xlsx|xlsm|xls|ods|zip"
    r"|gz|zst|zstd|bz2|xz)([.-][\d_-]+)*",
    re.IGNORECASE | re.DOTALL,
)
_OTHER_DATE = r"\d{8}|\d+[-._]\d+[-._]\d+"
_NOTE_NAME = re.compile(r"(readme|license|_).*", re.IGNORECASE)
_MARKER_NAME = re.compile(
    r"(\.|~\$).*|_(SUCCESS|delta_log|started_.*|committed_.*)|Thumbs\.db|desktop\.ini"
)


@dataclass(frozen=True)
class Found:
    """`skipped` are the files of a folder that are not named like logs."""

    files: tuple[Path, ...]
    skipped: tuple[Path, ...]
    unmatched: tuple[str, ...]


def find_logs(logs: Sequence[str]) -> Found:
    """List the files, without opening any. A path that does not exist is an error.

    An empty folder or a glob with no match is only reported: a drop folder may be empty tonight.
    """
    files: dict[Path, Path] = {}
    skipped: list[Path] = []
    unmatched = []
    for log in logs:
        path = Path(os.path.expanduser(log))  # noqa: PTH111 - Path.expanduser raises on ~nobody
        if log and os.path.exists(path) and not path.is_dir():  # noqa: PTH110 - nor on long names
            found = [path]
        else:
            inside = [file for match in _matches(log, path) for file in _files_under(match)]
            is_glob = not path.is_dir()
            found = [file for file in inside if _is_log(file, is_glob and _matched(file, path))]
            skipped += sorted(set(inside) - set(found))
        if not found:
            unmatched.append(log)
        for file in found:
            files.setdefault(file.resolve(), file)
    return Found(tuple(files.values()), tuple(skipped), tuple(unmatched))


def _matches(log: str, path: Path) -> list[Path]:
    if log and os.path.isdir(path):  # noqa: PTH112 - Path.is_dir raises on a long name
        return [path]
    if "://" in log:
        raise InputError("Logs are read from this machine only. Download or mount them first.")
    matches = sorted(glob.glob(str(path), recursive=True)) if log else []  # noqa: PTH207
    if not matches and not ("*" in path.name and path.parent.is_dir()):
        beside = [file.name for file in path.parent.glob("*")] if path.parent.is_dir() else []
        hint = suggestion(path.name, beside) or " Check the path."
        raise InputError(f"{log}: no such file or folder.{hint}")
    return [Path(match) for match in matches]


def _matched(file: Path, pattern: Path) -> bool:
    """Return whether a glob asked for this very ending, as `*.export` does and `*` does not."""
    return bool(pattern.suffix) and file.suffix == pattern.suffix


def _files_under(path: Path, above: frozenset[Path] = frozenset()) -> Iterator[Path]:
    if _MARKER_NAME.fullmatch(path.name) and (above or not path.is_dir()):
        return
    if not path.is_dir():
        yield path
    elif path.resolve() not in above and not Workspace(path).database.exists():
        try:
            children = sorted(path.iterdir())
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}. Let this user read it.") from None
        for child in children:
            yield from _files_under(child, above | {path.resolve()})


def _is_log(file: Path, is_asked_for: bool) -> bool:
    is_named_so = _LOG_NAME.fullmatch(file.name) and not _NOTE_NAME.fullmatch(file.name)
    return file.is_file() and "_temporary" not in file.parts and bool(is_asked_for or is_named_so)


def folder_values(path: Path) -> dict[str, str]:
    """Return the values of the Hive-style folders, named `key=value`, that hold this file."""
    pairs = (folder.partition("=") for folder in path.absolute().parent.parts)
    return {
        normal_name(key): unquote(value)
        for key, equals, value in pairs
        if equals and value != "__HIVE_DEFAULT_PARTITION__"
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


def day_in_name(path: Path) -> date | None:
    """Return the one day that a file's name gives, as in `stock_2026-03-02.csv`."""
    found = set(re.findall(r"(?<!\d)(20\d\d)([-_.]?)(\d\d)\2(\d\d)(?!\d)", path.name))
    try:
        ((year, _, month, day),) = found
        return date(int(year), int(month), int(day))
    except ValueError:
        return None
