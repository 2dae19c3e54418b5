"""Judge the candidates."""

from collections.abc import Sequence

from choicechain.pipeline import audit as auditing
from choicechain.pipeline.night import Night
from choicechain.pipeline.solve import Candidate
from choicechain.support.checks import Check
from choicechain.tasks.policy import stage


@stage
def audit(night: Night, candidates: Sequence[Candidate]) -> list[Check]:
    return auditing.audit(candidates, night.validation, night.settings)
