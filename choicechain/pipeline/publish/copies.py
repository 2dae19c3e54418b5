"""After the nights: PostgreSQL, and the removal of old versions."""

from collections.abc import Callable

from choicechain.settings.operating import PublishSettings
from choicechain.support.errors import InputError, MachineError
from choicechain.support.messages import log
from choicechain.support.workspace import Workspace
from choicechain.versions.folders import folder_name, live_version
from choicechain.versions.publisher import remove_old_versions

Mirror = Callable[[Workspace, PublishSettings], None]


def deliver(workspace: Workspace, settings: PublishSettings, mirror: Mirror) -> list[str]:
    """Update PostgreSQL, and only then remove old versions, which it may still have lacked."""
    if settings.postgres:
        try:
            mirror(workspace, settings)
        except (InputError, MachineError) as error:
            return [postgres_problem(error)]
    if settings.keep_versions:
        removed = remove_old_versions(workspace.published, settings.keep_versions)
        if removed:
            log.info(f"retention  removed {', '.join(map(folder_name, removed))}")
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
