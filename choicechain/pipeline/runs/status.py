"""The state of a workspace, for a monitor."""

from datetime import UTC, date, datetime

from pydantic import BaseModel

from choicechain.pipeline.runs.outcome import last_outcome
from choicechain.support.errors import InputError
from choicechain.support.locking import is_locked, last_holder
from choicechain.support.workspace import Workspace
from choicechain.versions.folders import folder_name, live_version
from choicechain.versions.manifest import read_manifest


class Status(BaseModel):
    live_version: int | None = None
    published_at: datetime | None = None
    age_seconds: int | None = None
    last_day: date | None = None
    held_segments: list[str] = []
    last_outcome: str | None = None
    last_run_at: datetime | None = None
    problems: list[str] = []
    warnings: list[str] = []
    is_running: bool = False


def status_of(workspace: Workspace) -> Status:
    if not (workspace.database.exists() or workspace.published.exists() or last_holder(workspace)):
        raise InputError(f"{workspace.root} is not a workspace. Check -w.")
    status = Status()
    if (live := live_version(workspace.published)) is not None:
        manifest = read_manifest(workspace.published / folder_name(live))
        status.live_version, status.published_at = live, manifest.published_at
        status.age_seconds = int((datetime.now(UTC) - manifest.published_at).total_seconds())
        status.last_day, status.held_segments = manifest.window.last_day, manifest.held_segments
    if (last := last_outcome(workspace)) is not None:
        status.last_outcome, status.last_run_at = last.outcome, last.finished_at
        status.problems, status.warnings = last.problems, last.warnings
    if last_holder(workspace) is not None:
        status.is_running = is_locked(workspace)
        if not status.is_running and (killed := last_holder(workspace)) is not None:
            status.last_outcome = "interrupted"
            status.problems = [f"A run was stopped ({killed}). The next one recovers by itself."]
    return status
