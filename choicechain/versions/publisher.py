"""Changing `published/`. The caller holds the workspace's lock.

Everything is written under a name that starts with a dot and then renamed, so a reader sees the
old state or the new. `CURRENT` is the truth; `recover` brings all else back into line with it.
"""

import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from choicechain.support.durable import file_sha256, move, replace_file, sync
from choicechain.support.errors import InputError
from choicechain.versions.folders import (
    CURRENT_DATABASE,
    POINTER,
    folder_name,
    live_version,
    stored_versions,
)
from choicechain.versions.history import intact_version, manifests, versions_table, versions_to_keep
from choicechain.versions.live_database import replace_listing, write_live_database
from choicechain.versions.version import Version

_SCRATCH = ".scratch"
# The next CURRENT. It tells a publish that was cut short from a version that was rolled back.
_NEXT_POINTER = ".next"
# The live and the stored versions, and current.duckdb's checksum. The file cannot be asked what it
# holds: a consumer may have locked it.
_STAMP = ".current.stamp"
# The versions that rollbacks have left since one was last published.
_ROLLED_BACK = ".rolled-back"


def next_version(published: Path) -> int:
    return max([*stored_versions(published), live_version(published) or 0]) + 1


def add_version(
    published: Path, number: int, write: Callable[[Path], None], *, goes_live: bool
) -> None:
    """`write` fills the version's folder, which no reader sees until it is whole."""
    with _scratch(published) as scratch:
        draft = scratch / folder_name(number)
        draft.mkdir()
        write(draft)
        for path in draft.iterdir():
            path.chmod(path.stat().st_mode & 0o444)
        sync(draft)
        if goes_live:
            # All that needs space is written first, so that a full disk changes nothing.
            version = Version(draft)
            history = [*manifests(published), version.manifest]
            write_live_database(
                scratch / CURRENT_DATABASE, version, versions_table(history, number)
            )
            replace_file(published / _NEXT_POINTER, _pointer(number))
        move(draft, published / draft.name)
        if goes_live:
            _finish_publishing(published)
            _install_database(published, scratch)
    if not goes_live:
        _refresh_database(published)


def make_live(published: Path, number: int) -> None:
    if number not in stored_versions(published):
        raise InputError(f"{published} has no version {number}. `choicechain versions` lists them.")
    version = Version(published / folder_name(number))
    version.verify()
    with _scratch(published) as scratch:
        listing = versions_table(manifests(published), number)
        write_live_database(scratch / CURRENT_DATABASE, version, listing)
        (published / _NEXT_POINTER).unlink(missing_ok=True)
        with suppress(InputError):
            left = rolled_back(published) | {live_version(published) or 0}
            replace_file(published / _ROLLED_BACK, " ".join(map(str, sorted(left))).encode())
        replace_file(published / POINTER, _pointer(number))
        _install_database(published, scratch)


def rolled_back(published: Path) -> set[int]:
    path = published / _ROLLED_BACK
    return set(map(int, re.findall(rb"\d+", path.read_bytes()))) if path.exists() else set()


def recover(published: Path) -> None:
    """Finish or undo whatever was cut short."""
    shutil.rmtree(published / _SCRATCH, ignore_errors=True)
    for draft in published.glob(".*.tmp"):
        draft.unlink()
    pending = published / _NEXT_POINTER
    if pending.exists() and (published / pending.read_text().strip()).is_dir():
        _finish_publishing(published)
    pending.unlink(missing_ok=True)
    _refresh_database(published)


def remove_old_versions(published: Path, keep: int) -> list[int]:
    """Remove what `versions_to_keep` does not name, and return the numbers removed."""
    history = manifests(published)
    kept = versions_to_keep(history, live_version(published), keep)
    old = [manifest.version for manifest in history if manifest.version not in kept]
    if old:
        with _scratch(published) as scratch:
            for name in map(folder_name, old):
                move(published / name, scratch / name)
        _refresh_database(published)
    return old


@contextmanager
def _scratch(published: Path) -> Iterator[Path]:
    scratch = published / _SCRATCH
    shutil.rmtree(scratch, ignore_errors=True)
    scratch.mkdir(parents=True)
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _finish_publishing(published: Path) -> None:
    (published / _ROLLED_BACK).unlink(missing_ok=True)
    move(published / _NEXT_POINTER, published / POINTER)


def _pointer(number: int) -> bytes:
    return f"{folder_name(number)}\n".encode()


def _refresh_database(published: Path) -> None:
    stamp, database = published / _STAMP, published / CURRENT_DATABASE
    number = live_version(published)
    noted = stamp.read_bytes() if stamp.exists() and database.exists() else b""
    if number is None:
        return
    if noted.startswith(_contents(published)) and noted.endswith(_digest(database)):
        return
    with _scratch(published) as scratch:
        draft, listing = scratch / CURRENT_DATABASE, versions_table(manifests(published), number)
        # When only the listing is out of date, a copy is far quicker than building it anew.
        was_live = noted.startswith(f"{number} ".encode())
        if was_live and noted.endswith(_digest(shutil.copyfile(database, draft))):
            replace_listing(draft, listing)
        elif live := intact_version(published, number):
            draft.unlink(missing_ok=True)
            write_live_database(draft, live, listing)
        else:
            return
        _install_database(published, scratch)


def _install_database(published: Path, scratch: Path) -> None:
    digest = _digest(scratch / CURRENT_DATABASE)
    # DuckDB would replay a log that a consumer's writes left beside the old file into the new.
    (published / f"{CURRENT_DATABASE}.wal").unlink(missing_ok=True)
    move(scratch / CURRENT_DATABASE, published / CURRENT_DATABASE)
    replace_file(published / _STAMP, _contents(published) + digest)


def _contents(published: Path) -> bytes:
    return f"{live_version(published)} {stored_versions(published)} ".encode()


def _digest(database: Path) -> bytes:
    return f"{file_sha256(database)}\n".encode()
