"""One night's work: what it rests on, and whether an earlier run has already done it."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import UTC, date, datetime

import polars as pl

from choicechain.pipeline.fingerprint import Fingerprint, fingerprint
from choicechain.pipeline.validate import Validation
from choicechain.settings.schema import Settings
from choicechain.support.messages import log
from choicechain.support.workspace import Workspace
from choicechain.versions.folders import folder_name, live_version
from choicechain.versions.history import intact_version, last_intact_version, manifests
from choicechain.versions.publisher import rolled_back
from choicechain.versions.version import Version
from choicechain.warehouse.aggregate import Aggregates
from choicechain.warehouse.ingest import IngestReport


class Night:
    """The inputs of one version. Not a dataclass, which Prefect would walk and copy."""

    def __init__(
        self,
        settings: Settings,
        loaded: IngestReport,
        aggregates: Aggregates,
        validate: Callable[[], Validation],
    ) -> None:
        self.settings = settings
        self.loaded = loaded
        self.aggregates = aggregates
        # Checksums need no Python, so they take another core while validation holds this one.
        with ThreadPoolExecutor(1) as aside:
            checksums = aside.submit(fingerprint, aggregates, settings)
            self.validation = validate()
        self.fingerprint: Fingerprint = checksums.result()
        self.started_at = datetime.now(UTC)


@dataclass(frozen=True)
class Place:
    """Where a night stands in the history.

    `previous` gives the warm start, the audit's rival and the parameters of held segments.
    `same` is a version that was already made from this night's inputs. It is whole, unless it was
    rolled back. `damage` names the files that tonight's new version could not build on.
    """

    previous: Version | None
    same: Version | None
    goes_live: bool
    damage: tuple[str, ...] = ()


def place_in_history(workspace: Workspace, night: Night, *, only_forward: bool) -> Place:
    """With `only_forward`, a night before the live version's is stored but does not go live."""
    published, last_day = workspace.published, night.aggregates.last_day
    history = {manifest.version: manifest for manifest in manifests(published)}
    live = live_version(published)
    days = {number: manifest.night for number, manifest in history.items()}
    is_past = only_forward and last_day is not None and last_day < days.get(live or 0, date.min)
    before = [(day, number) for number, day in days.items() if last_day and day <= last_day]
    previous = max(before, default=(None, None))[1] if is_past else live

    # Versions other than the live one count, so that a rerun does not undo a rollback.
    undone = rolled_back(published)
    alike = [
        number
        for number, manifest in history.items()
        if manifest.inputs_sha256 == night.fingerprint.inputs_sha256
        and (is_past or number >= (live or 0) or number in undone)
    ]
    latest = max(alike, default=0)
    damage: list[str] = []
    same = intact_version(published, latest or None, damage.append, needs_report=True)
    if same is None and latest in undone and live not in (None, latest):
        # Mending it would make live again what the operator turned down.
        for message in damage:
            log.warning(message)
        return Place(None, Version(published / folder_name(latest)), not is_past)
    if same is not None and live is not None and not _has_lifted_a_hold(night, same):
        return Place(None, same, not is_past)
    intact = last_intact_version(published, previous, damage.append)
    return Place(intact, None, not is_past, tuple(dict.fromkeys(damage)))


def _has_lifted_a_hold(night: Night, same: Version) -> bool:
    """A check on the feed can fail one night and pass the next on the very same counts."""
    failed = same.table("checks").filter(pl.col("outcome") == "failed")
    tonight = {(check.segment, check.check) for check in night.validation.checks}
    held_before = {row[0] for row in failed.select("segment", "check").rows() if row in tonight}
    return bool(held_before - night.validation.held)
