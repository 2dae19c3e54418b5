"""What an alert says, and sending it to a webhook."""

import time
from contextlib import suppress
from typing import TYPE_CHECKING

from choicechain.pipeline.runs.outcome import Outcome, announced_refusals, record
from choicechain.settings.operating import AlertSettings
from choicechain.settings.schema import Settings
from choicechain.support.errors import explain_fault
from choicechain.support.locking import BusyError
from choicechain.support.messages import log
from choicechain.support.workspace import Workspace

if TYPE_CHECKING:
    from choicechain.warehouse.ingest import IngestReport

_PAUSES_SECONDS = (0, 1, 4)


def report_outcome(
    workspace: Workspace, outcome: Outcome, settings: Settings, loaded: "IngestReport"
) -> None:
    for warning in outcome.warnings:
        log.warning(warning)
    for problem in outcome.problems:
        log.error(problem)
    if outcome.problems:
        _call_webhook(workspace, outcome, settings.alerts)
    refusals = {file.message for file in loaded.files if file.status == "refused"}
    record(
        workspace,
        outcome,
        writes_postgres=settings.publish.postgres is not None,
        announced_refusals=sorted(refusals.union(announced_refusals(workspace))),
    )


def report_failure(workspace: Workspace, error: Exception, settings: AlertSettings) -> Outcome:
    """Record and announce a failure. A workspace is not made for it, nor another's run hidden."""
    message = (
        explain_fault(error) or f"A bug stopped the run: {error!r}. Its log has the traceback."
    )
    outcome = Outcome(outcome="failed", problems=[message])
    if workspace.database.exists() and not isinstance(error, BusyError):
        with suppress(OSError):
            record(workspace, outcome)
    _call_webhook(workspace, outcome, settings)
    return outcome


def alert_text(workspace: Workspace, outcome: Outcome) -> tuple[str, str]:
    """Return a subject and a body."""
    what = "failed" if outcome.outcome == "failed" else "held something back"
    report = [f"Report: {outcome.held_report.resolve()}"] if outcome.held_report else []
    subject = f"choicechain: the run in {workspace.root.resolve()} {what}"
    return subject, "\n".join([*outcome.problems, *report])


def _call_webhook(workspace: Workspace, outcome: Outcome, settings: AlertSettings) -> None:
    """Never raises, and never shows the URL, which is often the secret."""
    if settings.webhook is None:
        return
    import httpx

    payload = {
        "text": "\n".join(alert_text(workspace, outcome)),
        "workspace": str(workspace.root.resolve()),
        **outcome.model_dump(
            mode="json", include={"outcome", "version", "problems", "finished_at"}
        ),
    }
    for pause in _PAUSES_SECONDS:
        time.sleep(pause)
        try:
            response = httpx.post(settings.webhook.get_secret_value(), json=payload, timeout=10)
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            reason = type(error).__name__
            continue
        if response.is_success:
            return
        reason = f"status {response.status_code}"
        if not response.is_server_error:
            break
    log.warning(f"The alert did not reach alerts.webhook ({reason}). Check its address.")
