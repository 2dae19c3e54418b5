"""A version's manifest: what it was made from, and the checksum of each of its files."""

import json
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from choicechain.support.errors import InputError

FORMAT_VERSION = 3
MANIFEST = "manifest.json"


class DamagedManifestError(InputError):
    pass


class WindowDays(BaseModel):
    first_day: date | None
    last_day: date | None


class Manifest(BaseModel):
    """`names` are the products' labels from the product file."""

    format_version: int = FORMAT_VERSION
    version: int
    previous_version: int | None
    published_at: datetime
    window: WindowDays
    settings: dict[str, Any]
    code_version: str
    counts_sha256: str
    inputs_sha256: str
    segments: list[str]
    held_segments: list[str]
    overridden_checks: dict[str, list[str]]
    files: dict[str, str]
    names: dict[str, str] = {}

    @property
    def night(self) -> date:
        """The day by which versions are ordered. A mistyped year must not outrank all to come."""
        day = self.window.last_day or date.min
        return day if day <= self.published_at.date() + timedelta(1) else date.min


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    try:
        content = json.loads(path.read_bytes())
        if content["format_version"] <= FORMAT_VERSION:
            return Manifest.model_validate(content)
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        raise DamagedManifestError(
            f"{path} is missing or damaged. Restore it from a backup, or use another version."
        ) from None
    raise InputError(
        f"{folder} has format version {content['format_version']}, and this choicechain reads up "
        f"to {FORMAT_VERSION}. Upgrade choicechain."
    )
