"""Where a mirror lies: in a folder, or in a bucket."""

import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

from choicechain.support.addresses import Address, is_address
from choicechain.support.buckets import Bucket
from choicechain.support.durable import move, replace_file, replacing, sync, synced

_DRAFT = ".copying"


class MirrorTarget(Protocol):
    """Paths are relative to the mirror, with slashes. No reader ever sees part of a file."""

    def sizes(self) -> dict[str, int]: ...

    def read(self, path: str) -> bytes: ...

    def write(self, path: str, content: bytes) -> None: ...

    def add(self, folder: Path, names: Sequence[str]) -> None:
        """Copy these files of a version's folder, in this order."""

    def remove(self, version: str, names: Sequence[str]) -> None:
        """Remove these files, which are all of a version's, in this order."""


def mirror_target(place: str) -> MirrorTarget:
    if is_address(place):
        return BucketTarget(Address.parse(place, "publish.mirror"))
    return FolderTarget(Path(os.path.expanduser(place)))  # noqa: PTH111 - it allows for ~nobody


class FolderTarget:
    """A folder can be renamed, so a version comes and goes in one step."""

    def __init__(self, root: Path) -> None:
        self.root = root

    def __str__(self) -> str:
        return str(self.root)

    def sizes(self) -> dict[str, int]:
        self.root.mkdir(parents=True, exist_ok=True)
        shutil.rmtree(self.root / _DRAFT, ignore_errors=True)
        files = (path for path in (*self.root.iterdir(), *self.root.glob("v*/*")) if path.is_file())
        return {path.relative_to(self.root).as_posix(): path.stat().st_size for path in files}

    def read(self, path: str) -> bytes:
        return (self.root / path).read_bytes()

    def write(self, path: str, content: bytes) -> None:
        replace_file(self.root / path, content)

    def add(self, folder: Path, names: Sequence[str]) -> None:
        copy = self.root / folder.name
        draft = copy if copy.exists() else self.root / _DRAFT
        draft.mkdir(exist_ok=True)
        create = replacing if draft == copy else synced
        for name in names:
            with (folder / name).open("rb") as source, create(draft / name) as file:
                shutil.copyfileobj(source, file)
        if draft != copy:
            sync(draft)
            move(draft, copy)

    def remove(self, version: str, names: Sequence[str]) -> None:
        move(self.root / version, self.root / _DRAFT)
        shutil.rmtree(self.root / _DRAFT)


class BucketTarget:
    def __init__(self, root: Address) -> None:
        self._root = root
        self._bucket = Bucket(root)

    def __str__(self) -> str:
        return str(self._root)

    def sizes(self) -> dict[str, int]:
        start = len(self._root.joined("").key)
        return {one.address.key[start:]: one.size for one in self._bucket.under(self._root)}

    def read(self, path: str) -> bytes:
        return self._bucket.read(self._root.joined(path))

    def write(self, path: str, content: bytes) -> None:
        self._bucket.write(self._root.joined(path), content)

    def add(self, folder: Path, names: Sequence[str]) -> None:
        for name in names:
            self._bucket.write(self._root.joined(f"{folder.name}/{name}"), folder / name)

    def remove(self, version: str, names: Sequence[str]) -> None:
        self._bucket.remove([self._root.joined(f"{version}/{name}") for name in names])
