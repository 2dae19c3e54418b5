"""From an address in object storage to the logs there, by the rules for files and folders."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path, PurePath, PurePosixPath

from choicechain.readers.finding import is_hidden, is_log, is_mirrored
from choicechain.readers.lakes import refuse_lake_tables
from choicechain.support.addresses import Address
from choicechain.support.buckets import Bucket, StoredObject
from choicechain.support.errors import InputError
from choicechain.support.workspace import MIRROR_MARK, Workspace

_WORKSPACE_FILE = Workspace(Path()).database.name


def find_objects(bucket: Bucket, address: Address) -> tuple[list[StoredObject], list[Address]]:
    """Return the logs, and what was skipped as not named like one. Nothing is downloaded.

    A bucket has no empty folders, so a prefix with nothing under it is no error.
    """
    key = address.key.rstrip("/")
    plain = re.split(r"[*?\[]", key)[0]
    is_glob, ending = plain != key, Path(key).suffix
    folder, _, stem = plain.rpartition("/") if is_glob else (key, "", "")
    may_be_object = bool(key) and key == address.key
    # Whoever may read one object need not be allowed to list its neighbours.
    if ending and may_be_object and not is_glob and (one := bucket.look_up(address)) and one.size:
        return [one], []
    listing = bucket.under(address.at(folder), stem)
    if may_be_object and (named := [one for one in listing if one.address.key == key]):
        return named, []
    if not listing and may_be_object and not is_glob:
        if (one := bucket.look_up(address)) and (one.size or ending):
            return [one], []
        if ending:
            raise InputError(f"{address}: no such object or folder. Check the address.")
    visible = _visible(listing, folder)
    logs, skipped = [], []
    for one in _matching(visible, key) if is_glob else visible:
        path = Path(one.address.key)
        if is_log(path, is_glob and bool(ending) and path.suffix == ending):
            logs.append(one)
        else:
            skipped.append(one.address)
    _refuse_lakes(bucket, address, folder, logs, listing)
    return logs, skipped


def _refuse_lakes(
    bucket: Bucket,
    address: Address,
    folder: str,
    logs: Sequence[StoredObject],
    listing: Sequence[StoredObject],
) -> None:
    """A table's top is in the listing, or else just above the partitions that were named."""
    top = PurePosixPath(re.sub(r"(/data)?(/[^/=]+=[^/]*)*$", "", f"/{folder}", count=1).lstrip("/"))
    names = defaultdict(list)
    for one in listing:
        names[one.address.key.rpartition("/")[0]].append(one.address.key)

    def names_in(mark: PurePath) -> list[str]:
        if mark.parent == top and address.key.rstrip("/") != str(top):
            with suppress(InputError):  # The role may be limited to what was named.
                return [one.address.key for one in bucket.under(address.at(str(mark)))]
        return names.get(str(mark), [])

    files = (PurePosixPath(one.address.key) for one in logs if one.address.key.endswith(".parquet"))
    refuse_lake_tables(address, (above for file in files for above in file.parents), names_in)


def _visible(listing: Sequence[StoredObject], folder: str) -> Iterator[StoredObject]:
    """Pass over hidden objects, workspaces, mirrors, and the objects that stand for folders."""
    keys = {one.address.key for one in listing}
    folders = {above for key in keys for above in _folders_above(key)}
    for one in sorted(listing, key=lambda one: one.address.key.split("/")):
        key = one.address.key
        is_folder = not one.size and (key in folders or key.endswith("_$folder$"))
        if not (
            is_folder
            or any(map(is_hidden, key[len(folder) :].split("/")))
            or any(f"{above}/{_WORKSPACE_FILE}" in keys for above in _folders_above(key))
            or is_mirrored(Path(key), lambda above: (above / MIRROR_MARK).as_posix() in keys)
        ):
            yield one


def _matching(listing: Iterator[StoredObject], glob: str) -> Iterator[StoredObject]:
    """A folder that matches is read whole, and one that is really named so matches too."""
    from fsspec.utils import glob_translate

    parts = (part if part == "**" else re.sub(r"\*+", "*", part) for part in glob.split("/"))
    pattern = re.compile(glob_translate("/".join(parts)))
    for one in listing:
        names = (one.address.key, *_folders_above(one.address.key))
        if any(name == glob or pattern.match(name) for name in names):
            yield one


def _folders_above(key: str) -> Iterator[str]:
    while key := key.rpartition("/")[0]:
        yield key
