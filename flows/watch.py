"""Making sure that however a run ends, `status` knows and the operator hears."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

from prefect import get_run_logger
from prefect.client.schemas.objects import State
from prefect.states import Completed

from choicechain.flows.business_day import scheduled_day
from choicechain.pipeline.driver import Stages, drive_in_workspace
from choicechain.pipeline.night import Run
from choicechain.pipeline.runs.alerts import alert_text, report_failure
from choicechain.pipeline.runs.outcome import Outcome
from choicechain.pipeline.runs.preflight import checked_settings
from choicechain.settings.loading import load_alert_settings
from choicechain.support.messages import log, show_messages
from choicechain.support.workspace import Workspace
from choicechain.tasks.notify import notify


def run_watched(
    stages: Stages,
    workspace: str,
    logs: Sequence[str] | None,
    config: str | None,
    overrides: Sequence[str] | None,
    *,
    as_of: date | None = None,
    days: Sequence[date] = (),
) -> State[Any]:
    """Run the driver inside a flow, and return the flow's final state."""
    home = Workspace(Path(workspace))
    alerts = load_alert_settings(Path(config) if config else None, overrides or ())

    def tell_block(outcome: Outcome) -> None:
        if alerts.block and outcome.problems:
            notify(alerts.block, *alert_text(home, outcome))

    with _logged_to_prefect():
        try:
            settings = checked_settings(config, overrides)
            run = Run(home, settings, logs or (), as_of, scheduled_day(settings))
            outcome = drive_in_workspace(run, stages, days)
        except Exception as error:
            tell_block(report_failure(home, error, alerts))
            raise
        tell_block(outcome)
    if outcome.problems:
        return Completed(name="Held", message="\n".join(outcome.problems), data=outcome)
    return Completed(message=f"Version {outcome.version}: {outcome.outcome}.", data=outcome)


@contextmanager
def _logged_to_prefect() -> Iterator[None]:
    """Copy the run's messages to its page in Prefect's UI."""
    run_logger = get_run_logger()

    class Forwarder(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            run_logger.log(record.levelno, "%s", record.getMessage())

    forwarder = Forwarder()
    show_messages()
    log.addHandler(forwarder)
    try:
        yield
    finally:
        log.removeHandler(forwarder)
