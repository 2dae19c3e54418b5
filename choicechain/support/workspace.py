"""Where things lie in a workspace."""

import re
from dataclasses import dataclass
from pathlib import Path

from choicechain.support.errors import InputError

# Lies in a mirror, whose tables would otherwise pass for logs and be counted again.
MIRROR_MARK = ".choicechain-mirror"


@dataclass(frozen=True)
class Workspace:
    root: Path

    def __post_init__(self) -> None:
        if re.match(r"[a-z][a-z0-9]+:/", self.root.as_posix()):
            raise InputError(
                "A workspace must be on a local disk. To have its versions in a bucket, set "
                "publish.mirror."
            )

    @property
    def database(self) -> Path:
        """Private to the run that holds the lock: a DuckDB reader would block the writer."""
        return self.root / "warehouse.duckdb"

    @property
    def rejects(self) -> Path:
        return self.root / "rejects"

    @property
    def published(self) -> Path:
        return self.root / "published"

    @property
    def held(self) -> Path:
        """Why the last run held something back."""
        return self.root / "held"

    @property
    def last_run(self) -> Path:
        return self.root / "last-run.json"
