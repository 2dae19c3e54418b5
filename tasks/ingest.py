"""Load new or changed files."""

from collections.abc import Sequence
from datetime import date

from choicechain.settings.schema import Settings
from choicechain.tasks.policy import stage
from choicechain.warehouse import ingest as loading
from choicechain.workspace import Workspace


@stage
def ingest(
    workspace: Workspace, logs: Sequence[str], settings: Settings, as_of: date | None = None
) -> loading.IngestReport:
    return loading.ingest(workspace, logs, settings, as_of)
