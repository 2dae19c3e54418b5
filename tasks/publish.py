"""Write the version, and copy it to PostgreSQL."""

from collections.abc import Sequence

from choicechain.pipeline import publish as publishing
from choicechain.pipeline.night import Night, Place
from choicechain.pipeline.outcome import Outcome
from choicechain.pipeline.solve import Candidate
from choicechain.settings.operating import PublishSettings
from choicechain.support.checks import Check
from choicechain.support.workspace import Workspace
from choicechain.tasks.policy import stage


@stage
def publish(
    workspace: Workspace,
    night: Night,
    place: Place,
    candidates: Sequence[Candidate],
    audit_checks: Sequence[Check],
) -> Outcome:
    return publishing.publish(workspace, night, place, candidates, audit_checks)


@stage
def mirror_to_postgres(workspace: Workspace, settings: PublishSettings) -> None:
    publishing.mirror_to_postgres(workspace, settings)
