"""Making sure that however a run ends, `status` knows and the operator hears."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from prefect import get_run_logger
from prefect.client.schemas.objects import State
from prefect.states import Completed

from choicechain.pipeline.alerts import alert_text, report_failure, report_outcome
from choicechain.pipeline.outcome import Outcome
from choicechain.settings.loading import load_alert_settings
from choicechain.settings.schema import Settings
from choicechain.support.messages import log, show_messages
from choicechain.support.workspace import Workspace
from choicechain.tasks.notify import notify
from choicechain.warehouse.ingest import IngestReport


@contextmanager
def watched(
    workspace: Workspace, config: str | None, overrides: Sequence[str] | None
) -> Iterator[Callable[[Outcome, Settings, IngestReport], None]]:
    """Yield the function that a run calls with its outcome. An exception is a failure."""
    alerts = load_alert_settings(Path(config) if config else None, overrides or ())

    def tell_block(outcome: Outcome) -> None:
        if alerts.block and outcome.problems:
            notify(alerts.block, *alert_text(workspace, outcome))

    def finish(outcome: Outcome, settings: Settings, loaded: IngestReport) -> None:
        report_outcome(workspace, outcome, settings, loaded)
        tell_block(outcome)

    try:
        yield finish
    except Exception as error:
        tell_block(report_failure(workspace, error, alerts))
        raise


def final_state(outcome: Outcome) -> State[Any]:
    if outcome.problems:
        return Completed(name="Held", message="\n".join(outcome.problems), data=outcome)
    return Completed(message=f"Version {outcome.version}: {outcome.outcome}.", data=outcome)


@contextmanager
def logged_to_prefect() -> Iterator[None]:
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
