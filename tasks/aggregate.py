"""Count the window's visits by segment, assortment and outcome."""

from datetime import date

from choicechain.pipeline.progress import report_aggregates
from choicechain.settings.schema import Settings
from choicechain.support.workspace import Workspace
from choicechain.tasks.policy import stage
from choicechain.warehouse import aggregate as counting


@stage
def aggregate(workspace: Workspace, settings: Settings, as_of: date | None) -> counting.Aggregates:
    aggregates = counting.aggregate(workspace, settings, as_of)
    report_aggregates(aggregates)
    return aggregates
