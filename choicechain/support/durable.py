"""Writes that a kill, a power cut or a full disk leaves either whole or undone."""

import hashlib
import os
from pathlib import Path


def write_synced(path: Path, content: bytes) -> None:
    try:
        with path.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        error.filename = str(path)
        raise


def move(source: Path, target: Path) -> None:
    """Rename in one step, over the target if it is a file, and wait until that is on disk."""
    source.replace(target)
    sync(target.parent)


def replace_file(path: Path, content: bytes) -> None:
    draft = path.with_name(f".{path.name}.tmp")
    try:
        write_synced(draft, content)
        move(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def file_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
