"""How a run ended, and the record of it that `choicechain status` reads."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, Field

from choicechain.support.durable import replace_file
from choicechain.support.workspace import Workspace


class Outcome(BaseModel):
    """`version` was published or found up to date. `problems` say what was held back, or failed."""

    outcome: Literal["published", "up_to_date", "held", "failed"]
    version: int | None = None
    is_new_version: bool = False
    problems: list[str] = []
    warnings: list[str] = []
    held_report: Path | None = None
    finished_at: datetime = Field(default_factory=lambda: datetime.now(UTC))

    def with_problems(self, problems: list[str]) -> Self:
        outcome = "held" if problems else self.outcome
        return self.model_copy(update={"outcome": outcome, "problems": self.problems + problems})


class LastRun(Outcome):
    """The further fields outlast a run that fails before it knows them."""

    writes_postgres: bool = False
    writes_mirror: bool = False
    announced_refusals: list[str] = []


def record(workspace: Workspace, outcome: Outcome, **lasting: Any) -> None:
    before = last_outcome(workspace)
    fields = {**dict(before or ()), **dict(outcome), **lasting}
    replace_file(workspace.last_run, LastRun(**fields).model_dump_json(indent=2).encode())


def announced_refusals(workspace: Workspace) -> list[str]:
    last = last_outcome(workspace)
    return last.announced_refusals if last else []


def last_outcome(workspace: Workspace) -> LastRun | None:
    try:
        return LastRun.model_validate_json(workspace.last_run.read_bytes())
    except (OSError, ValueError):
        return None
