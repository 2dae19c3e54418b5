"""Commands about the published history."""

from pathlib import Path
from typing import Annotated

import typer

from choicechain.cli import options
from choicechain.support.errors import InputError
from choicechain.support.messages import log, printable
from choicechain.support.workspace import Workspace

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for a program.")]


def _published(workspace: Path) -> Path:
    from choicechain.versions.folders import stored_versions

    published = Workspace(workspace).published
    if not stored_versions(published):
        raise InputError(f"{workspace} holds no published version. Check -w, or `choicechain run`.")
    return published


def _before(published: Path, version: int | None) -> int:
    """Return the version that this one followed, which a backfill or a rollback sets apart."""
    from choicechain.versions.history import manifests

    followed = {manifest.version: manifest.previous_version for manifest in manifests(published)}
    before = followed.get(version or 0)
    if before is None or before not in followed:
        raise InputError(
            f"Version {version} followed no stored version. Name one from `choicechain versions`."
        )
    return before


def versions(
    workspace: options.WorkspacePath = options.DEFAULT_WORKSPACE, as_json: AsJson = False
) -> None:
    """List the published versions."""
    from choicechain.versions.folders import folder_name, live_version
    from choicechain.versions.history import manifests, versions_table

    published = _published(workspace)
    listing = versions_table(manifests(published), live_version(published))
    if as_json:
        print(listing.write_json())
        return
    rows = [
        (
            folder_name(row["version"]),
            "live" if row["is_live"] else "",
            f"{row['published_at']:%Y-%m-%d %H:%M}",
            f"{row['first_day']} to {row['last_day']}" if row["last_day"] else "no dates",
            f"{row['segments']:,}",
            f"{row['held_segments']:,}",
        )
        for row in listing.iter_rows(named=True)
    ]
    options.print_table(
        ("version", "", "published (UTC)", "window", "segments", "held"), rows, "llllrr"
    )


def diff(
    old: Annotated[str | None, typer.Argument(help="By default the one that NEW followed.")] = None,
    new: Annotated[str | None, typer.Argument(help="By default the live version.")] = None,
    workspace: options.WorkspacePath = options.DEFAULT_WORKSPACE,
    segment: options.Segment = None,
    top: Annotated[int, typer.Option(min=1, help="The number of changes to show.")] = 15,
    as_json: AsJson = False,
) -> None:
    """Show what moved between two versions, and whether beyond its error bars."""
    from choicechain.cli.changes import print_changes
    from choicechain.versions.differences import differences
    from choicechain.versions.version import open_version

    published = _published(workspace)
    after = open_version(workspace, new)
    before = open_version(workspace, old or _before(published, after.manifest.version))
    changes = differences(before, after)
    if segment is not None:
        known = before if segment in before.manifest.segments else after
        changes = changes.filter(segment=known.choose_segment(segment))
    if as_json:
        print(changes.write_json())
    else:
        print_changes(before.manifest.version, after.manifest.version, changes, top)


def rollback(
    version: Annotated[
        str | None, typer.Argument(help="By default the one that was live before.")
    ] = None,
    workspace: options.WorkspacePath = options.DEFAULT_WORKSPACE,
    config: options.Config = None,
    overrides: options.Overrides = None,
) -> None:
    """Make another stored version live. A rerun on the same data leaves it so."""
    from choicechain.pipeline.publish.copies import follow_rollback
    from choicechain.pipeline.runs.preflight import checked_settings
    from choicechain.support.locking import locked
    from choicechain.versions import publisher
    from choicechain.versions.folders import live_version, version_number

    settings, home = checked_settings(config, overrides), Workspace(workspace)
    published = _published(workspace)
    with locked(home):
        number = version_number(version) if version else _before(published, live_version(published))
        publisher.make_live(published, number)
        print(f"Version {number} is live.", flush=True)
        problems = follow_rollback(home, settings.publish)
    for problem in problems:
        log.error(problem)
    if problems:
        raise typer.Exit(3)


def status(
    workspace: options.WorkspacePath = options.DEFAULT_WORKSPACE, as_json: AsJson = False
) -> None:
    """Show the live version, its age, and how the last run ended."""
    from choicechain.pipeline.runs.status import status_of
    from choicechain.support.vocabulary import listed

    found = status_of(Workspace(workspace))
    if as_json:
        print(found.model_dump_json(indent=2))
        return
    if found.live_version is None:
        print("No version is live.")
    else:
        through = f", with visits up to {found.last_day}" if found.last_day else ""
        hours = (found.age_seconds or 0) / 3600
        print(f"Version {found.live_version} is live: published {hours:.1f} hours ago{through}.")
    if found.held_segments:
        print(printable(f"Held back in it: {listed(found.held_segments)}."))
    if found.last_outcome:
        has_ended = found.last_run_at and found.last_outcome != "interrupted"
        when = f" at {found.last_run_at:%Y-%m-%d %H:%M} UTC" if has_ended else ""
        print(f"Last run: {found.last_outcome.replace('_', ' ')}{when}.")
    for line in (*found.problems, *(f"warning: {warning}" for warning in found.warnings)):
        print(printable(line))
    if found.is_running:
        print("A run is working now.")
