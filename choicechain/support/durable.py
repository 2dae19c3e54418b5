"""Writes that a kill, a power cut or a full disk leaves either whole or undone."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from choicechain.support import machine


@contextmanager
def synced(path: Path) -> Iterator[BinaryIO]:
    """Yield a new file, which is on disk when the block ends."""
    try:
        with path.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        error.filename = str(path)
        raise


def write_synced(path: Path, content: bytes) -> None:
    with synced(path) as file:
        file.write(content)


def move(source: Path, target: Path) -> None:
    """Rename in one step, over the target if it is a file, and wait until that is on disk."""
    source.replace(target)
    sync(target.parent)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yield a file that takes the place of `path` if the block ends well."""
    draft = path.with_name(f".{path.name}.tmp")
    try:
        with synced(draft) as file:
            yield file
        move(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def replace_file(path: Path, content: bytes) -> None:
    with replacing(path) as file:
        file.write(content)


def file_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def sync(path: Path) -> None:
    # Windows opens no folder, and flushes only a file that is open for writing.
    if machine.IS_WINDOWS and path.is_dir():
        return
    descriptor = os.open(path, os.O_RDWR if machine.IS_WINDOWS else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
