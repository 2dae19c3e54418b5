"""One version's folder in a bucket: written by `fit` and `save`, and read by `load`."""

import atexit
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

from choicechain.support.addresses import Address, address_in
from choicechain.support.buckets import Bucket, StoredObject
from choicechain.support.errors import InputError
from choicechain.versions.folders import POINTER, folder_name, version_number
from choicechain.versions.manifest import MANIFEST

# While there is no manifest, it tells a fit that was cut short from a user's own files.
_UNFINISHED = ".unfinished"


def downloaded_version(address: Address, version: int | None) -> Path:
    """Return a copy of a mirror's version, by default the live one, or of the folder named."""
    bucket = Bucket(address)
    if not bucket.look_up(address.joined(MANIFEST)):
        if version is None and bucket.look_up(address.joined(POINTER)):
            version = version_number(bucket.read(address.joined(POINTER)).decode(errors="replace"))
        if version is None:
            raise InputError(f"{address} holds no version. Give a mirror, or a version's folder.")
        address = address.joined(folder_name(version))
    files = _files_in(bucket, address)
    if MANIFEST not in files:
        raise InputError(f"{address} is not there, or is still being written. Name another.")
    folder = _copy_of(tuple(files.values()))
    for name, listed in files.items():
        if not (folder / name).exists():
            bucket.download(listed, folder / name)
    return folder


@cache
def _copy_of(files: tuple[StoredObject, ...]) -> Path:
    """Tables are read lazily, so a copy lasts as long as the process."""
    folder = mkdtemp(prefix="choicechain-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _files_in(bucket: Bucket, folder: Address) -> dict[str, StoredObject]:
    start = len(folder.joined("").key)
    found = {one.address.key[start:]: one for one in bucket.under(folder)}
    return {name: one for name, one in found.items() if Path(name).name == name}


@contextmanager
def written_at(place: str | os.PathLike[str], taker: str) -> Iterator[Path]:
    """Yield a folder to write a version in. For a bucket, it is sent there when the block ends."""
    address = address_in(place, taker)
    if address is None:
        yield Path(place)
        return
    bucket, above = Bucket(address), address.at(address.key.rstrip("/").rpartition("/")[0])
    there = _files_in(bucket, address)
    if POINTER in there or bucket.look_up(above.joined(POINTER)):
        raise InputError(
            f"{address} holds published tables, which never change. Give {taker} another folder."
        )
    if there and MANIFEST not in there and _UNFINISHED not in there:
        raise InputError(f"{address} holds other files. Give {taker} a new folder.")
    with TemporaryDirectory(prefix="choicechain-") as scratch:
        yield Path(scratch)
        files = [path for path in Path(scratch).rglob("*") if path.is_file()]
        if is_version := Path(scratch, MANIFEST).exists():
            bucket.write(address.joined(_UNFINISHED), b"")
            bucket.remove([address.joined(MANIFEST)])
        for path in sorted(files, key=lambda path: path.name == MANIFEST):
            bucket.write(address.joined(path.relative_to(scratch).as_posix()), path)
        if is_version:
            bucket.remove([address.joined(_UNFINISHED)])
