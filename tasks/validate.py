"""Run the suites, and check the coverage of the design."""

from choicechain.settings.schema import Settings
from choicechain.stages import validate as validation
from choicechain.stages.suites import judge_by_suites
from choicechain.tasks.policy import stage
from choicechain.warehouse.aggregate import Aggregates
from choicechain.workspace import Workspace


@stage
def validate(
    workspace: Workspace, aggregates: Aggregates, settings: Settings
) -> validation.Validation:
    return validation.validate(aggregates, settings, workspace.held, judge_by_suites)
