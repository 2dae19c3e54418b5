"""What a run knows that its tables do not hold."""

from dataclasses import dataclass, field
from datetime import date, datetime
from typing import TYPE_CHECKING

from choicechain.settings.answers import ReportSettings

if TYPE_CHECKING:
    from choicechain.warehouse.ingest import IngestReport


@dataclass(frozen=True)
class RunNotes:
    published_at: datetime
    first_day: date | None = None
    last_day: date | None = None
    ingest: "IngestReport | None" = None
    notes: list[str] = field(default_factory=list)
    settings: ReportSettings = field(default_factory=ReportSettings)
