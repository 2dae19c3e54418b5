"""Object storage through fsspec: whole objects in and out, and faults as messages."""

import errno
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from choicechain.support.addresses import AZURE, S3, Address, address_in, without_credentials
from choicechain.support.errors import InputError, MachineError

_FULL_DISK = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@dataclass(frozen=True)
class StoredObject:
    """`tag` changes whenever the content does. A server may unpack what `is_encoded`."""

    address: Address
    size: int
    tag: str
    is_encoded: bool = False


class Bucket:
    """Nothing is cached, so a process that lives for months sees new objects and new keys."""

    def __init__(self, address: Address) -> None:
        self._root = address.at("")
        self._container, _, self._host = address.bucket.partition("@")

    @cached_property
    def _files(self) -> Any:
        import fsspec

        options: dict[str, Any] = {"skip_instance_cache": True, "use_listings_cache": False}
        if self._root.provider == S3:
            # Otherwise each download holds ten parts of 50 MB in memory.
            options["max_concurrency"] = 1
        if self._root.provider == AZURE and self._host:
            options["account_name"] = self._host.partition(".")[0]
        return fsspec.filesystem(self._root.provider.scheme, **options)

    def under(self, folder: Address, stem: str = "") -> list[StoredObject]:
        """List, over however many pages, all below the folder whose path there starts so."""
        path = self._path(folder).rstrip("/")
        with self._faults_explained(folder, "listed"):
            found = self._files.find(path, prefix=stem, detail=True)
        # Given an object, adlfs returns a list of its name, and the others its details.
        entries = found.values() if isinstance(found, Mapping) else ()
        return [
            self._described(entry)
            for entry in entries
            if entry["type"] == "file" and entry["name"].startswith(f"{path}/")
            if not entry["name"].endswith("/")
        ]

    def look_up(self, address: Address) -> StoredObject | None:
        with self._faults_explained(address, "read"), suppress(FileNotFoundError):
            entry = self._files.info(self._path(address))
            return self._described(entry) if entry["type"] == "file" else None
        return None

    def download(self, listed: StoredObject, target: Path) -> None:
        """Leave the very content that was listed at `target`, or nothing."""
        draft = target.with_name(f"{target.name}.part")
        try:
            with self._faults_explained(listed.address, "downloaded"), suppress(FileNotFoundError):
                self._files.get_file(self._path(listed.address), str(draft))
            # A library resumes a broken download, even if the object has been replaced meanwhile.
            now = self.look_up(listed.address)
            if now is None or (now.size, now.tag) != (listed.size, listed.tag):
                raise MachineError(
                    f"{listed.address} changed while it was being read, so nothing was loaded. "
                    "Run again when its export has finished."
                )
            size = draft.stat().st_size if draft.exists() else 0
            if size != listed.size and not listed.is_encoded:
                raise MachineError(
                    f"{listed.address}: {size:,} of its {listed.size:,} bytes arrived, so nothing "
                    "was loaded. Run again."
                )
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)

    def read(self, address: Address) -> bytes:
        with self._faults_explained(address, "read"):
            return bytes(self._files.cat_file(self._path(address)))

    def write(self, address: Address, content: bytes | Path) -> None:
        """An object appears whole or not at all."""
        with self._faults_explained(address, "written"):
            if isinstance(content, Path):
                self._files.put_file(str(content), self._path(address))
            else:
                self._files.pipe_file(self._path(address), content)

    def remove(self, addresses: Sequence[Address]) -> None:
        for address in addresses:
            with self._faults_explained(address, "removed"), suppress(FileNotFoundError):
                self._files.rm_file(self._path(address))

    def _path(self, address: Address) -> str:
        return f"{self._container}/{address.key}"

    def _described(self, entry: Mapping[str, Any]) -> StoredObject:
        tag = entry.get("ETag") or entry.get("etag") or entry.get("LastModified")
        return StoredObject(
            self._root.at(entry["name"].partition("/")[2]),
            int(entry["size"]),
            "".join(str(tag).split()).strip('"'),
            entry.get("contentEncoding") == "gzip",
        )

    @contextmanager
    def _faults_explained(self, address: Address, done: str) -> Iterator[None]:
        """Each library has exceptions of its own, and their text may quote a signed request."""
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError) and error.errno in _FULL_DISK:
                raise
            reason = without_credentials(" ".join(str(error).split())).rstrip(".")[:300]
            lead = f"{address} could not be {done} ({reason or type(error).__name__})."
            if isinstance(error, FileNotFoundError):
                raise InputError(f"{lead} Check the bucket's name.") from None
            if _is_denial(error):
                raise InputError(
                    f"{lead} Check the credentials ({address.provider.credentials}), and what "
                    "they may do."
                ) from None
            kind = InputError if isinstance(error, ValueError) else MachineError
            raise kind(f"{lead} Check the address, the network and the server.") from None


@contextmanager
def on_disk(place: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a file of this machine as it is, and a copy of one that lies in a bucket."""
    address = address_in(place, "A file")
    if address is None:
        yield Path(place)
        return
    bucket = Bucket(address)
    listed = bucket.look_up(address)
    if listed is None:
        raise InputError(f"{address}: no such object. Check the address.")
    with TemporaryDirectory(prefix="choicechain-") as folder:
        bucket.download(listed, copy := Path(folder, "object"))
        yield copy


def _is_denial(error: Exception) -> bool:
    words = ("Credential", "Authentication", "Profile")
    return isinstance(error, PermissionError) or any(x in type(error).__name__ for x in words)
