"""Judge the candidates."""

from collections.abc import Sequence

from choicechain.checks import Check
from choicechain.stages import audit as auditing
from choicechain.stages.night import Night
from choicechain.stages.solve import Candidate
from choicechain.tasks.policy import stage


@stage
def audit(night: Night, candidates: Sequence[Candidate]) -> list[Check]:
    return auditing.audit(candidates, night.validation, night.settings)
