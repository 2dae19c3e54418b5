"""Where things lie in a workspace."""

from dataclasses import dataclass
from pathlib import Path

# Lies in a mirror, whose tables would otherwise pass for logs and be counted again.
MIRROR_MARK = ".choicechain-mirror"


@dataclass(frozen=True)
class Workspace:
    root: Path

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
