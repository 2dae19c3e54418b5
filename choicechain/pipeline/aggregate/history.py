"""Where a night stands among the versions, and whether an earlier run has done its work."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from choicechain.pipeline.aggregate.fingerprint import Fingerprint
from choicechain.support.checks import Check, held_segments
from choicechain.support.messages import log
from choicechain.versions.folders import folder_name, live_version
from choicechain.versions.history import intact_version, last_intact_version, manifests
from choicechain.versions.publisher import rolled_back
from choicechain.versions.version import Version


@dataclass(frozen=True)
class Place:
    """`previous` gives the warm start, the audit's rival and the parameters of held segments.

    `same` is a version that was already made from this night's inputs. It is whole, unless it
    `is_turned_down` by a rollback. `damage` names the files that a new version could not build on.
    """

    previous: Version | None = None
    same: Version | None = None
    goes_live: bool = True
    damage: tuple[str, ...] = ()
    is_turned_down: bool = False

    def standing_version(self, tonight: Sequence[Check]) -> Version | None:
        """Return `same`, unless tonight's checks lift one of its holds.

        A check on the feed can fail one night and pass the next on the very same counts.
        """
        if self.same is None or self.is_turned_down:
            return self.same
        failed = self.same.table("checks").filter(outcome="failed").select("segment", "check")
        repeated = {(check.segment, check.check) for check in tonight}
        held_before = {segment for segment, _ in repeated.intersection(failed.rows())}
        return None if held_before - held_segments(tonight) else self.same


def place_in_history(
    published: Path, inputs: Fingerprint, last_day: date | None, *, only_forward: bool
) -> Place:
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
        if manifest.inputs_sha256 == inputs.inputs_sha256
        and (is_past or number >= (live or 0) or number in undone)
    ]
    latest = max(alike, default=0)
    damage: list[str] = []
    same = intact_version(published, latest or None, damage.append, needs_report=True)
    if same is None and latest in undone and live not in (None, latest):
        # Mending it would make live again what the operator turned down.
        for message in damage:
            log.warning(message)
        return Place(same=Version(published / folder_name(latest)), is_turned_down=True)
    is_verified = same is not None and latest == previous
    intact = same if is_verified else last_intact_version(published, previous, damage.append)
    return Place(intact, same if live else None, not is_past, tuple(dict.fromkeys(damage)))
