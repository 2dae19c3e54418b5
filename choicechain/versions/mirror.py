"""A copy of the published versions in another folder, or in a bucket.

A version is there once its manifest is, which is written after its files and removed before them.
`CURRENT` is written last, so it only ever names a whole version.
"""

import re
from collections import defaultdict
from pathlib import Path

from choicechain.support.errors import InputError
from choicechain.support.messages import log
from choicechain.support.workspace import MIRROR_MARK
from choicechain.versions.folders import POINTER, folder_name, live_version
from choicechain.versions.history import intact_version, manifests, versions_to_keep
from choicechain.versions.manifest import MANIFEST, Manifest
from choicechain.versions.mirror_targets import MirrorTarget

_MARK_TEXT = b"choicechain writes CURRENT and the versions here, and never reads them as logs.\n"


def update_mirror(published: Path, target: MirrorTarget, keep: int | None) -> list[int]:
    """Copy what the mirror lacks, and point it at the live version. Return the versions copied."""
    live, history = live_version(published), manifests(published)
    sizes = target.sizes()
    mirrored = _by_version(sizes)
    _check_owner(published, target, history, mirrored)
    if MIRROR_MARK not in sizes:
        target.write(MIRROR_MARK, _MARK_TEXT)
    kept = versions_to_keep(history, live, keep) if keep else None
    copied, whole = [], {number for number, files in mirrored.items() if MANIFEST in files}
    for manifest in sorted(history, key=lambda one: (one.version != live, -one.version)):
        number = manifest.version
        folder = published / folder_name(number)
        lacking = _lacking(folder, manifest, mirrored.get(number, {}))
        is_wanted = bool(lacking) and (kept is None or number in kept)
        if is_wanted and intact_version(published, number, _warn, needs_report=True):
            target.add(folder, lacking)
            copied.append(number)
            whole.add(number)
    if live is None or live not in whole:
        raise InputError(
            f"The live version, {live}, is damaged or gone. Restore it, or use another."
        )
    pointer = f"{folder_name(live)}\n".encode()
    if POINTER not in sizes or target.read(POINTER) != pointer:
        target.write(POINTER, pointer)
    for number in sorted(mirrored.keys() - set(kept)) if kept else ():
        target.remove(folder_name(number), sorted(mirrored[number], key=lambda x: x != MANIFEST))
    return sorted(copied)


def _warn(fault: str) -> None:
    log.warning(f"A version was not copied to the mirror: {fault}")


def _by_version(sizes: dict[str, int]) -> dict[int, dict[str, int]]:
    found: dict[int, dict[str, int]] = defaultdict(dict)
    for path, size in sizes.items():
        if parts := re.fullmatch(r"v([0-9]{6,})/([^/]+)", path):
            found[int(parts[1])][parts[2]] = size
    return dict(found)


def _lacking(folder: Path, manifest: Manifest, sizes: dict[str, int]) -> list[str]:
    """Return the files to copy, with the manifest last. Without one, no file there is trusted."""
    names = [*manifest.files, MANIFEST]
    if MANIFEST not in sizes:
        return names
    here = {path.name: path.stat().st_size for path in folder.iterdir()}
    return [name for name in names if sizes.get(name) != here.get(name)]


def _check_owner(
    published: Path,
    target: MirrorTarget,
    history: list[Manifest],
    mirrored: dict[int, dict[str, int]],
) -> None:
    """Two histories that agree on a version agree on all before it, so the latest is compared."""
    own = {manifest.version for manifest in history}
    theirs = {number for number, files in mirrored.items() if MANIFEST in files}
    is_foreign = max(theirs, default=0) > max(own, default=0)
    if shared := own & theirs:
        path = f"{folder_name(max(shared))}/{MANIFEST}"
        is_foreign |= target.read(path) != (published / path).read_bytes()
    if is_foreign:
        raise InputError(
            f"{target} holds the versions of another workspace. Give this one a publish.mirror of "
            "its own, or empty that one."
        )
