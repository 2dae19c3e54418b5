"""After the nights: PostgreSQL and the mirror, and the removal of old versions."""

from collections.abc import Callable
from dataclasses import dataclass

from choicechain.pipeline.runs.outcome import last_outcome
from choicechain.settings.operating import PublishSettings
from choicechain.support.errors import InputError, MachineError
from choicechain.support.messages import log
from choicechain.support.workspace import Workspace
from choicechain.versions.folders import folder_name, live_version
from choicechain.versions.mirror import update_mirror
from choicechain.versions.mirror_targets import FolderTarget, mirror_target
from choicechain.versions.publisher import remove_old_versions

Copy = Callable[[Workspace, PublishSettings], None]


def mirror_to_postgres(workspace: Workspace, settings: PublishSettings) -> None:
    live = live_version(workspace.published)
    if settings.postgres is None or live is None:
        return
    from choicechain.versions.postgres import mirror

    added = ", ".join(map(folder_name, mirror(workspace.published, settings)))
    log.info(f"postgres   {f'wrote {added}; ' if added else ''}the views show version {live}")


def mirror_files(workspace: Workspace, settings: PublishSettings) -> None:
    live = live_version(workspace.published)
    if settings.mirror is None or live is None:
        return
    target, own = mirror_target(settings.mirror), workspace.published.resolve()
    if isinstance(target, FolderTarget) and target.root.resolve().is_relative_to(own):
        raise InputError(f"{target} is the workspace's own. Give publish.mirror another folder.")
    copied = update_mirror(workspace.published, target, settings.keep_versions)
    added = ", ".join(map(folder_name, copied))
    log.info(f"mirror     {f'wrote {added}; ' if added else ''}{target} shows version {live}")


@dataclass(frozen=True)
class Copies:
    """The flow puts a task in each place."""

    postgres: Copy = mirror_to_postgres
    mirror: Copy = mirror_files

    def update(self, workspace: Workspace, settings: PublishSettings) -> list[str]:
        """Return what went wrong. A fault in one copy does not keep the other from its turn."""
        problems = []
        if settings.postgres:
            try:
                self.postgres(workspace, settings)
            except (InputError, MachineError) as error:
                problems.append(postgres_problem(error))
        if settings.mirror:
            try:
                self.mirror(workspace, settings)
            except (InputError, MachineError) as error:
                problems.append(mirror_problem(str(error)))
            except OSError as error:
                cause = f"{error.filename or settings.mirror}: {error.strerror or error}."
                problems.append(mirror_problem(f"{cause} Check publish.mirror."))
        return problems


def deliver(workspace: Workspace, settings: PublishSettings, copies: Copies) -> list[str]:
    """Update the copies, and only then remove old versions, which they may still have lacked."""
    problems = copies.update(workspace, settings)
    if settings.keep_versions and not problems:
        removed = remove_old_versions(workspace.published, settings.keep_versions)
        if removed:
            log.info(f"retention  removed {', '.join(map(folder_name, removed))}")
    return problems


def follow_rollback(workspace: Workspace, settings: PublishSettings) -> list[str]:
    """Update the copies, and name those that the runs keep and these settings do not."""
    problems, last = Copies().update(workspace, settings), last_outcome(workspace)
    if last and last.writes_postgres and settings.postgres is None:
        problems.append(postgres_problem("the runs set publish.postgres, but this command did not"))
    if last and last.writes_mirror and settings.mirror is None:
        problems.append(mirror_problem("the runs set publish.mirror, but this command did not."))
    return problems


def postgres_problem(cause: Exception | str) -> str:
    return (
        f"PostgreSQL was not updated: {cause}. The local version stands, and the next run "
        "catches up. Check the server and publish.postgres."
    )


def mirror_problem(cause: str) -> str:
    return (
        f"The mirror was not updated: {cause} The local version stands, and the next run "
        "catches up."
    )
