"""The versions that a workspace holds."""

from collections.abc import Callable
from pathlib import Path

import polars as pl

from choicechain.modelling.tables import VERSIONS_COLUMNS, polars_schema
from choicechain.support.errors import InputError
from choicechain.support.messages import log
from choicechain.versions.folders import REPORT, folder_name, stored_versions
from choicechain.versions.manifest import DamagedManifestError, Manifest, read_manifest
from choicechain.versions.version import Version


def manifests(published: Path) -> list[Manifest]:
    """Return the manifests, oldest first. A damaged old one must not stop tonight's run."""
    found = []
    for number in stored_versions(published):
        try:
            found.append(read_manifest(published / folder_name(number)))
        except DamagedManifestError as error:
            log.warning(str(error))
    return found


def intact_version(
    published: Path,
    number: int | None,
    warn: Callable[[str], None] = log.warning,
    *,
    needs_report: bool = False,
) -> Version | None:
    """Return the version if its tables pass their checksums; if not, warn."""
    if number is None:
        return None
    try:
        version = Version(published / folder_name(number))
    except DamagedManifestError as error:
        warn(str(error))
        return None
    try:
        for name in version.manifest.files:
            if needs_report or name != REPORT:
                version.verified_path(name)
    except InputError as error:
        warn(str(error))
        return None
    return version


def last_intact_version(
    published: Path, number: int | None, warn: Callable[[str], None]
) -> Version | None:
    """Return this version or, if it is damaged, the latest intact one that it followed."""
    followed = {manifest.version: manifest.previous_version for manifest in manifests(published)}
    while number:
        if version := intact_version(published, number, warn):
            return version
        number = followed.get(number, max((n for n in followed if n < number), default=None))
    return None


def versions_to_keep(history: list[Manifest], live: int | None, count: int) -> list[int]:
    """Return the latest nights, the live version, and the highest, which numbers the next."""
    latest = sorted(history, key=lambda manifest: (manifest.night, manifest.version))[-count:]
    return sorted({live or 0, *(manifest.version for manifest in [*latest, *history[-1:]])})


def versions_table(history: list[Manifest], live: int | None) -> pl.DataFrame:
    rows = [
        {
            "version": manifest.version,
            "is_live": manifest.version == live,
            "published_at": manifest.published_at.replace(tzinfo=None),
            "first_day": manifest.window.first_day,
            "last_day": manifest.window.last_day,
            "segments": len(manifest.segments),
            "held_segments": len(manifest.held_segments),
            "code_version": manifest.code_version,
            "inputs_sha256": manifest.inputs_sha256,
        }
        for manifest in history
    ]
    return pl.DataFrame(rows, schema=polars_schema(VERSIONS_COLUMNS))
