"""Write the version, and copy it to PostgreSQL."""

from collections.abc import Sequence

from choicechain.checks import Check
from choicechain.settings.operating import PublishSettings
from choicechain.stages import publish as publishing
from choicechain.stages.night import Night, Place
from choicechain.stages.outcome import Outcome
from choicechain.stages.solve import Candidate
from choicechain.tasks.policy import stage
from choicechain.workspace import Workspace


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
