"""What the stages are handed: the run that was asked for, and the night that it led to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime

import polars as pl

from choicechain.pipeline.aggregate.fingerprint import Fingerprint
from choicechain.pipeline.aggregate.history import Place
from choicechain.settings.schema import Settings
from choicechain.support.workspace import Workspace
from choicechain.warehouse.load.ingest import IngestReport
from choicechain.warehouse.window.aggregate import Aggregates


@dataclass(frozen=True)
class Run:
    """`scheduled_day` stands in for a missing `as_of`, unless some visits have no date.

    With `only_forward`, or on a scheduled day, a night before the live version's is stored but
    does not go live.
    """

    home: Workspace
    settings: Settings
    logs: Sequence[str] = ()
    as_of: date | None = None
    scheduled_day: date | None = None
    only_forward: bool = False


@dataclass(frozen=True, eq=False)
class Night:
    """All that the later stages need, so that none reopens the warehouse.

    `counts_after` has the window's counts after each day on which a segment of the previous
    version ends.
    """

    home: Workspace
    settings: Settings
    loaded: IngestReport
    aggregates: Aggregates
    fingerprint: Fingerprint
    place: Place = field(default_factory=Place)
    counts_after: Mapping[date, pl.DataFrame] = field(default_factory=dict)
    started_at: datetime = field(default_factory=lambda: datetime.now(UTC))
