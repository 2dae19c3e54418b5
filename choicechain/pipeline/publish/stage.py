"""Adding a version to the workspace, or keeping the one that has tonight's inputs."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import polars as pl

from choicechain.pipeline.night import Night
from choicechain.pipeline.publish.draft import Draft, draft_version
from choicechain.pipeline.publish.holds import (
    checks_frame,
    describe_holds,
    describe_warnings,
    explain_holds,
)
from choicechain.pipeline.runs.outcome import Outcome
from choicechain.pipeline.solve.candidates import Candidate
from choicechain.pipeline.validate.stage import Validation
from choicechain.support.checks import Check
from choicechain.support.errors import InputError
from choicechain.support.messages import log
from choicechain.support.vocabulary import listed
from choicechain.versions import publisher
from choicechain.versions.folders import REPORT, folder_name, live_version
from choicechain.versions.history import manifests
from choicechain.versions.version import Version


def publish(
    night: Night, validation: Validation, candidates: Sequence[Candidate], checks: Sequence[Check]
) -> Outcome:
    """May be called again after a fault: it then finishes the version that it had begun."""
    published, place = night.home.published, night.place
    begun = [m.version for m in manifests(published) if m.published_at == night.started_at]
    if begun:
        publisher.recover(published)
    number = begun[0] if begun else publisher.next_version(published)
    draft = draft_version(number, night, validation, candidates, checks)
    outcome = draft_outcome(draft, night, validation)
    if draft.manifest is None:
        log.info("publish    nothing, as every segment is held back")
        return outcome.model_copy(update={"warnings": [*place.damage]})
    if not begun:
        publisher.add_version(published, number, draft.write, goes_live=place.goes_live)
    log.info(f"publish    version {number}" + ("" if place.goes_live else ", of a past night"))
    warnings = [*place.damage, *outcome.warnings]
    if not place.goes_live:
        warnings.append("A night before the live version's was stored, and did not go live.")
    before = place.previous.manifest.segments if place.previous else []
    if gone := sorted(set(before) - set(validation.segments)):
        warnings.append(f"{listed(gone)}: no visits in the window, so left out of this version.")
    return outcome.model_copy(update={"warnings": warnings})


def draft_outcome(draft: Draft, night: Night, validation: Validation) -> Outcome:
    """Return how a night ends that writes this draft, and leave its holds' explanation."""
    holds = describe_holds(draft.checks)
    return Outcome(
        outcome="published",
        version=draft.manifest.version if draft.manifest else None,
        is_new_version=draft.manifest is not None,
        warnings=describe_warnings(draft.checks),
        held_report=explain_holds(night.home.held, validation, draft.report if holds else None),
    ).with_problems(holds)


def keep(night: Night, validation: Validation, same: Version) -> Outcome:
    """Publish nothing, as `same` was made from these inputs. What it held back is still held."""
    number = same.manifest.version
    log.info(f"publish    nothing, as version {number} has these counts, settings and code")
    checks = checks_frame(validation.checks)
    explanation = None
    with suppress(InputError):
        earlier = same.table("checks").join(checks, ["segment", "check"], "anti")
        checks = pl.concat([checks, earlier.with_columns(is_routine=False)], how="diagonal")
        explanation = same.verified_bytes(REPORT) if same.manifest.held_segments else None
    return Outcome(
        outcome="up_to_date",
        version=number,
        warnings=describe_warnings(checks),
        held_report=explain_holds(night.home.held, validation, explanation),
    ).with_problems(describe_holds(checks) + _damage_after_rollback(night.home.published, number))


def _damage_after_rollback(published: Path, same: int) -> list[str]:
    """The live version then has other inputs than tonight's, so no run can make it anew."""
    live = live_version(published)
    if live is not None and same in publisher.rolled_back(published):
        try:
            Version(published / folder_name(live)).verify()
        except InputError as error:
            return [str(error)]
    return []
