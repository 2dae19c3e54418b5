"""Load new or changed files."""

from collections.abc import Sequence
from datetime import date

from choicechain.settings.schema import Settings
from choicechain.support.workspace import Workspace
from choicechain.tasks.policy import stage
from choicechain.warehouse import ingest as loading


@stage
def ingest(
    workspace: Workspace, logs: Sequence[str], settings: Settings, as_of: date | None = None
) -> loading.IngestReport:
    return loading.ingest(workspace, logs, settings, as_of)
