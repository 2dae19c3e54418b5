"""The nightly flow: the pipeline's driver, with a Prefect task for each stage."""

from datetime import date
from typing import Any

from prefect import flow
from prefect.client.schemas.objects import State

from choicechain.flows.solving import solve_in_batches
from choicechain.flows.watch import report_unwatched, run_watched
from choicechain.pipeline.driver import Stages
from choicechain.pipeline.publish.copies import Copies
from choicechain.tasks import stages as tasks
from choicechain.tasks.artifacts import leave_artifacts

STAGES = Stages(
    ingest=tasks.ingest,
    aggregate=tasks.aggregate,
    validate=tasks.validate,
    solve=solve_in_batches,  # tasks.solve, once for each batch of segments.
    audit=tasks.audit,
    publish=tasks.publish,
    copies=Copies(postgres=tasks.mirror_to_postgres, mirror=tasks.mirror_files),
    show=leave_artifacts,
)


@flow(
    name="choicechain-nightly",
    persist_result=False,
    on_failure=[report_unwatched],
    on_crashed=[report_unwatched],
)
def nightly(
    workspace: str,
    logs: list[str] | None = None,
    config: str | None = None,
    overrides: list[str] | None = None,
    as_of: date | None = None,
) -> State[Any]:
    """Load the logs and publish a model. Prefect records the parameters: pass no secret."""
    return run_watched(STAGES, workspace, logs, config, overrides, as_of=as_of)
