"""Making sure that however a run ends, `status` knows and the operator hears."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect import get_run_logger
from prefect.client.schemas.objects import FlowRun, State
from prefect.context import FlowRunContext
from prefect.states import Completed

from choicechain.flows.business_day import scheduled_day
from choicechain.pipeline.driver import Stages, drive_in_workspace
from choicechain.pipeline.night import Run
from choicechain.pipeline.runs.alerts import Reporter
from choicechain.pipeline.runs.preflight import checked_settings
from choicechain.settings.loading import load_alert_settings
from choicechain.support.errors import MachineError
from choicechain.support.messages import log, printable, show_messages
from choicechain.support.workspace import Workspace
from choicechain.tasks.notify import notify

# The flow runs whose code has started in this process, and so reports for itself.
_begun: set[UUID] = set()


def run_watched(
    stages: Stages,
    workspace: str,
    logs: Sequence[str] | None,
    config: str | None,
    overrides: Sequence[str] | None,
    *,
    as_of: date | None = None,
    days: Iterable[date] = (),
) -> State[Any]:
    """Run the driver inside a flow, and return the flow's final state."""
    reporter = _reporter(workspace, config, overrides)
    if (context := FlowRunContext.get()) and context.flow_run:
        _begun.add(context.flow_run.id)
    with _logged_to_prefect(), reporter.watching():
        settings = checked_settings(config, overrides)
        run = Run(reporter.workspace, settings, logs or (), as_of, scheduled_day(settings))
        outcome = drive_in_workspace(run, stages, list(days), reporter)
    if outcome.problems:
        return Completed(name="Held", message=printable("\n".join(outcome.problems)), data=outcome)
    return Completed(message=f"Version {outcome.version}: {outcome.outcome}.", data=outcome)


def _reporter(workspace: str, config: str | None, overrides: Sequence[str] | None) -> Reporter:
    alerts = load_alert_settings(Path(config) if config else None, overrides or ())
    return Reporter(Workspace(Path(workspace)), alerts, notify)


def report_unwatched(flow: object, flow_run: FlowRun, state: State[Any]) -> None:
    """A hook, for a deployment's run that could not start or whose process was killed."""
    given = flow_run.parameters
    if flow_run.id in _begun or flow_run.deployment_id is None or "workspace" not in given:
        return
    overrides = given.get("overrides") if isinstance(given.get("overrides"), list) else None
    reporter = _reporter(str(given["workspace"]), given.get("config"), overrides)
    reporter.failed(
        MachineError(
            f'Prefect ended the run "{flow_run.name}" as {state.name}: {state.message} '
            "See that run's page. The next one recovers by itself."
        )
    )


@contextmanager
def _logged_to_prefect() -> Iterator[None]:
    """Copy the run's messages to its page in Prefect's UI."""
    run_logger = get_run_logger()

    class Forwarder(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            run_logger.log(record.levelno, "%s", printable(record.getMessage()))

    forwarder = Forwarder()
    show_messages()
    log.addHandler(forwarder)
    try:
        yield
    finally:
        log.removeHandler(forwarder)
