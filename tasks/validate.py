"""Run the suites, and check the coverage of the design."""

from choicechain.pipeline import validate as validation
from choicechain.pipeline.suites import judge_by_suites
from choicechain.settings.schema import Settings
from choicechain.support.workspace import Workspace
from choicechain.tasks.policy import stage
from choicechain.warehouse.aggregate import Aggregates


@stage
def validate(
    workspace: Workspace, aggregates: Aggregates, settings: Settings
) -> validation.Validation:
    return validation.validate(aggregates, settings, workspace.held, judge_by_suites)
