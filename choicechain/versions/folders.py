"""The names inside `published/`."""

import re
from pathlib import Path

from choicechain.support.errors import InputError

POINTER = "CURRENT"
CURRENT_DATABASE = "current.duckdb"
REPORT = "report.html"


def folder_name(version: int) -> str:
    return f"v{version:06d}"


def version_number(name: int | str) -> int:
    """Read 3, "3" and "v000003" alike."""
    match = re.fullmatch(r"v?([0-9]+)", str(name).strip())
    if match is None:
        raise InputError(f'"{name}" is not a version. Give a number, such as 3, or v000003.')
    return int(match[1])


def stored_versions(published: Path) -> list[int]:
    """Return the numbers of the version folders, oldest first."""
    names = [path.name for path in published.glob("v*")]
    return sorted(int(name[1:]) for name in names if re.fullmatch(r"v[0-9]{6,}", name))


def live_version(published: Path) -> int | None:
    pointer = published / POINTER
    if not pointer.exists():
        return None
    try:
        return version_number(pointer.read_text(encoding="utf-8-sig", errors="replace"))
    except InputError:
        raise InputError(
            f"{pointer} does not name a version. Set it with `choicechain rollback VERSION`."
        ) from None
