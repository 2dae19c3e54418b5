"""The pipeline's stages as Prefect tasks."""

from choicechain.pipeline import ingest as ingesting
from choicechain.pipeline.aggregate import stage as aggregating
from choicechain.pipeline.audit import stage as auditing
from choicechain.pipeline.night import Night
from choicechain.pipeline.publish import copies
from choicechain.pipeline.publish import stage as publishing
from choicechain.pipeline.solve.candidates import Candidate, JobBatch
from choicechain.pipeline.solve.workers import Solver
from choicechain.pipeline.validate import stage as validating
from choicechain.pipeline.validate.suites import judge_by_suites
from choicechain.tasks.policy import stage

ingest = stage(ingesting.ingest)
aggregate = stage(aggregating.aggregate)


@stage
def validate(night: Night) -> validating.Validation:
    return validating.validate(night, judge_by_suites)


@stage
def solve(batch: JobBatch, solver: Solver) -> list[Candidate]:
    return solver(batch)


audit = stage(auditing.audit)
publish = stage(publishing.publish)
mirror_to_postgres = stage(copies.mirror_to_postgres)
mirror_files = stage(copies.mirror_files)
