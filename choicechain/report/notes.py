"""What a run knows that its tables do not hold."""

from dataclasses import dataclass, field
from datetime import date, datetime

from choicechain.settings.answers import ReportSettings
from choicechain.warehouse.load.ingest_report import IngestReport


@dataclass(frozen=True)
class RunNotes:
    published_at: datetime
    first_day: date | None = None
    last_day: date | None = None
    ingest: IngestReport | None = None
    notes: list[str] = field(default_factory=list)
    settings: ReportSettings = field(default_factory=ReportSettings)
    names: dict[str, str] = field(default_factory=dict)

    @property
    def remarks(self) -> list[str]:
        """What there is to say about the log, beyond each file's own message."""
        if self.ingest is None:
            return self.notes
        said = {f"{file.path}: {file.message}" for file in self.ingest.files}
        warnings = [warning for warning in self.ingest.warnings if warning not in said]
        return [f"{self.ingest.summary}.", *self.notes, *warnings]
