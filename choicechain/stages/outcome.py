"""How a run ended, and the record of it that `choicechain status` reads."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, Field

from choicechain.durable import replace_file
from choicechain.workspace import Workspace


class Outcome(BaseModel):
    """`version` was published or found up to date. `problems` say what was held back, or failed."""

    outcome: Literal["published", "up_to_date", "held", "failed"]
    version: int | None = None
    is_new_version: bool = False
    problems: list[str] = []
    warnings: list[str] = []
    held_report: Path | None = None
    writes_postgres: bool = False
    finished_at: datetime = Field(default_factory=lambda: datetime.now(UTC))

    def with_problems(self, problems: list[str]) -> Self:
        outcome = "held" if problems else self.outcome
        return self.model_copy(update={"outcome": outcome, "problems": self.problems + problems})


def record(workspace: Workspace, outcome: Outcome) -> None:
    replace_file(workspace.last_run, outcome.model_dump_json(indent=2).encode())


def last_outcome(workspace: Workspace) -> Outcome | None:
    try:
        return Outcome.model_validate_json(workspace.last_run.read_bytes())
    except (OSError, ValueError):
        return None
