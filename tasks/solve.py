"""Fit a batch of segments."""

from choicechain.stages.solve import Batch, Candidate
from choicechain.stages.workers import Solver
from choicechain.tasks.policy import stage


@stage
def solve(batch: Batch, solver: Solver) -> list[Candidate]:
    return solver(batch)
