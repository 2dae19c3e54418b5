"""Publish: write what passed as a version, and bring its copies into line."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

import polars as pl

from choicechain.pipeline.draft import draft_version
from choicechain.pipeline.holds import describe_holds, describe_warnings, explain_holds
from choicechain.pipeline.night import Night, Place
from choicechain.pipeline.outcome import Outcome
from choicechain.pipeline.solve import Candidate
from choicechain.settings.operating import PublishSettings
from choicechain.support.checks import Check
from choicechain.support.errors import InputError
from choicechain.support.messages import log
from choicechain.support.vocabulary import listed
from choicechain.support.workspace import Workspace
from choicechain.versions import publisher
from choicechain.versions.folders import REPORT, folder_name, live_version
from choicechain.versions.history import manifests
from choicechain.versions.version import Version


def publish(
    workspace: Workspace,
    night: Night,
    place: Place,
    candidates: Sequence[Candidate],
    audit_checks: Sequence[Check],
) -> Outcome:
    """May be called again after a fault: it then finishes the version that it had begun."""
    published = workspace.published
    publisher.recover(published)
    begun = [m.version for m in manifests(published) if m.published_at == night.started_at]
    number = begun[0] if begun else publisher.next_version(published)
    draft = draft_version(number, night, candidates, audit_checks, place.previous)
    holds = describe_holds(draft.checks)
    warnings = [*place.damage, *describe_warnings(draft.checks)]
    report = explain_holds(workspace.held, night.validation, draft.report if holds else None)
    if not draft.files:
        log.info("publish    nothing, as every segment is held back")
        return Outcome(outcome="held", problems=holds, warnings=[*place.damage], held_report=report)
    if not begun:
        publisher.add_version(published, number, draft.files, goes_live=place.goes_live)
    log.info(f"publish    version {number}" + ("" if place.goes_live else ", of a past night"))
    if not place.goes_live:
        warnings.append("A night before the live version's was stored, and did not go live.")
    before = place.previous.manifest.segments if place.previous else []
    if gone := sorted(set(before) - set(night.validation.segments)):
        warnings.append(f"{listed(gone)}: no visits in the window, so left out of this version.")
    return Outcome(
        outcome="published",
        version=number,
        is_new_version=True,
        warnings=warnings,
        held_report=report,
    ).with_problems(holds)


def keep(workspace: Workspace, night: Night, same: Version) -> Outcome:
    """Publish nothing, as `same` was made from these inputs. What it held back is still held."""
    number = same.manifest.version
    log.info(f"publish    nothing, as version {number} has these counts, settings and code")
    checks = pl.DataFrame([asdict(check) for check in night.validation.checks])
    explanation = None
    with suppress(InputError):
        earlier = same.table("checks").join(checks, ["segment", "check"], "anti")
        checks = pl.concat([checks, earlier.select(checks.columns)])
        explanation = same.verified_bytes(REPORT) if same.manifest.held_segments else None
    return Outcome(
        outcome="up_to_date",
        version=number,
        warnings=describe_warnings(checks),
        held_report=explain_holds(workspace.held, night.validation, explanation),
    ).with_problems(describe_holds(checks) + _damage_after_rollback(workspace.published, number))


def _damage_after_rollback(published: Path, same: int) -> list[str]:
    """The live version then has other inputs than tonight's, so no run can make it anew."""
    live = live_version(published)
    if live is not None and same in publisher.rolled_back(published):
        try:
            Version(published / folder_name(live)).verify()
        except InputError as error:
            return [str(error)]
    return []


def mirror_to_postgres(workspace: Workspace, settings: PublishSettings) -> None:
    live = live_version(workspace.published)
    if settings.postgres is None or live is None:
        return
    from choicechain.versions.postgres import mirror

    added = ", ".join(map(folder_name, mirror(workspace.published, settings)))
    log.info(f"postgres   {f'wrote {added}; ' if added else ''}the views show version {live}")


def postgres_problem(error: Exception) -> str:
    return (
        f"PostgreSQL was not updated: {error}. The local version stands, and the next run "
        "catches up. Check the server and publish.postgres."
    )


def apply_retention(workspace: Workspace, settings: PublishSettings) -> None:
    if settings.keep_versions:
        removed = publisher.remove_old_versions(workspace.published, settings.keep_versions)
        if removed:
            log.info(f"retention  removed {', '.join(map(folder_name, removed))}")
