"""The files that a run is given, and how the ledger knows each again."""

import hashlib
import os
import re
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path

from choicechain.readers.bucket_finding import find_objects
from choicechain.readers.finding import find_logs
from choicechain.readers.headers import normal_name
from choicechain.settings.schema import Settings
from choicechain.support.addresses import Address, is_address, refuse_credentials
from choicechain.support.buckets import Bucket, StoredObject
from choicechain.support.errors import InputError
from choicechain.support.messages import log
from choicechain.support.vocabulary import counted
from choicechain.warehouse.ledger.entries import Load
from choicechain.warehouse.load.layouts import LAYOUTS
from choicechain.warehouse.reading.reading import LeftOut, Reading
from choicechain.warehouse.reading.usual_names import parts_named_by

_DIGITS = re.compile("[0-9]+")
QUERY_PREFIX = "query:"
_DOWNLOADS_AT_ONCE = 16  # A small object costs two round trips, and hardly any work.


@dataclass(frozen=True)
class LogFile:
    """`path` is read for what its name and folders say. The content is `on_disk`."""

    path: Path
    name: str
    part: str | None = None

    @cached_property
    def ledger_path(self) -> str:
        return ledger_path(self.path)

    def stamp(self) -> str:
        """Return what changes whenever the content does, without reading it."""
        return stamp_of(self.path)

    def on_disk(self, scratch: Path) -> Path:
        return self.path


@dataclass(frozen=True, kw_only=True)
class BucketFile(LogFile):
    bucket: Bucket
    listed: StoredObject

    @cached_property
    def ledger_path(self) -> str:
        return self.name

    def stamp(self) -> str:
        return f"{self.listed.size} {self.listed.tag}"

    def on_disk(self, scratch: Path) -> Path:
        """Download it, once."""
        copy = scratch / f"object-{hashlib.sha256(self.name.encode()).hexdigest()}"
        if not copy.exists():
            self.bucket.download(self.listed, copy)
        return copy


def download(files: Sequence[LogFile], scratch: Path) -> None:
    """Fetch all that lie in buckets before any is read, so that one fault stops the whole run."""
    if remote := [file for file in files if isinstance(file, BucketFile)]:
        megabytes = sum(file.listed.size for file in remote) / 1e6
        log.info(f"           downloading {counted(len(remote), 'object')} ({megabytes:,.1f} MB)")
        with ThreadPoolExecutor(_DOWNLOADS_AT_ONCE) as threads:
            list(threads.map(lambda file: file.on_disk(scratch), remote))


@dataclass
class Arrival:
    """What this run made of a file. `is_new` is false if the ledger already said all of it."""

    file: LogFile
    load: Load
    is_new: bool = True
    warnings: list[str] = field(default_factory=list)
    reading: Reading | None = None
    date_order: str | None = None
    left_out: Sequence[LeftOut] = ()
    rejected_units: float = 0


@dataclass(frozen=True)
class NamedLogs:
    files: tuple[LogFile, ...]
    skipped: tuple[Path | Address, ...] = ()
    unmatched: tuple[str, ...] = ()
    queries: Mapping[str, str] = field(default_factory=dict)


def some_of(names: Sequence[str]) -> str:
    return names[0] + (f" and {len(names) - 1:,} more" if len(names) > 1 else "")


def name_logs(logs: Sequence[str], settings: Settings) -> NamedLogs:
    """List the files of `logs`, or else of input.paths, and those named as a part of a layout."""
    given = settings.input
    parts: dict[str | None, Sequence[str]] = {
        part: getattr(given, part) for layout in LAYOUTS.values() for part in layout.parts
    }
    parts[None] = logs or given.paths
    files: dict[str, LogFile] = {}
    skipped: list[Path | Address] = []
    unmatched: list[str] = []
    buckets: dict[Address, Bucket] = {}
    side_files = {
        os.path.realpath(Path(path).expanduser())
        for path in (*given.side_files(), *given.readings.values(), *given.lookups.values())
    }
    for part, patterns in parts.items():
        paths, addresses = split_places(patterns)
        found = find_logs(paths)
        skipped += [path for path in found.skipped if os.path.realpath(path) not in side_files]
        unmatched += found.unmatched
        named = {
            real: LogFile(path, str(path).encode(errors="backslashreplace").decode(), part)
            for real, path in found.files.items()
            if real not in side_files
        }
        for address in addresses:
            bucket = buckets.setdefault(address.at(""), Bucket(address))
            objects, others = find_objects(bucket, address)
            named |= {str(one.address): bucket_file(bucket, one, part) for one in objects}
            skipped += others
            unmatched += [] if objects else [str(address)]
        for real, file in named.items():
            if files.setdefault(real, file).part != part and part:
                raise InputError(
                    f"{file.name} is named as two of input.sales, stock, movements and footfall. "
                    "A table that holds both stock and sales goes in input.paths."
                )
    return NamedLogs(tuple(files.values()), tuple(skipped), tuple(unmatched), given.queries)


def split_places(logs: Sequence[str]) -> tuple[list[str], list[Address]]:
    """Return the paths on this machine, and the addresses. Nothing is asked of any server."""
    for one in logs:
        refuse_credentials(one, "A log")
    addresses = [Address.parse(one, "A log") for one in logs if is_address(one)]
    return [one for one in logs if not is_address(one)], addresses


def bucket_file(bucket: Bucket, listed: StoredObject, part: str | None = None) -> BucketFile:
    path = Path("/", listed.address.key)
    return BucketFile(path, str(listed.address), part, bucket=bucket, listed=listed)


def file_at(path: str) -> LogFile | None:
    """Return whatever now lies at a path of the ledger."""
    if not is_address(path):
        return LogFile(Path(path), path)
    address = Address.parse(path, "A log")
    bucket = Bucket(address)
    listed = bucket.look_up(address)
    return bucket_file(bucket, listed) if listed else None


def named_parts(path: Path) -> frozenset[str]:
    """Return the parts of a log that the file's name speaks of, or else a folder's near it."""
    for depth, name in enumerate(reversed(path.parts[-3:])):
        if parts := _parts_in(_DIGITS.sub(" ", name), is_folder=depth > 0):
            return parts
    return frozenset()


@lru_cache(maxsize=1024)
def _parts_in(name: str, is_folder: bool) -> frozenset[str]:
    words = normal_name(re.sub("(?<=[a-z])(?=[A-Z])", " ", name)).split("_")
    if is_folder and len(words) > 2:
        # It is named for a project, and not for one kind of file.
        return frozenset()
    return parts_named_by(words)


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
