"""Fit a batch of segments."""

from choicechain.pipeline.solve import Batch, Candidate
from choicechain.pipeline.workers import Solver
from choicechain.tasks.policy import stage


@stage
def solve(batch: Batch, solver: Solver) -> list[Candidate]:
    return solver(batch)
