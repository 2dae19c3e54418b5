"""What an alert says, and sending it to a webhook."""

import time
from contextlib import suppress

from choicechain.errors import explain_fault
from choicechain.locking import BusyError
from choicechain.messages import log
from choicechain.settings.operating import AlertSettings
from choicechain.stages.outcome import Outcome, last_outcome, record
from choicechain.workspace import Workspace

_PAUSES_SECONDS = (0, 1, 4)


def report_outcome(workspace: Workspace, outcome: Outcome, settings: AlertSettings) -> None:
    record(workspace, outcome)
    if outcome.problems:
        for problem in outcome.problems:
            log.error(problem)
        _call_webhook(workspace, outcome, settings)


def report_failure(workspace: Workspace, error: Exception, settings: AlertSettings) -> Outcome:
    """Record and announce a failure. A workspace is not made for it, nor another's run hidden."""
    message = (
        explain_fault(error) or f"A bug stopped the run: {error!r}. Its log has the traceback."
    )
    before = last_outcome(workspace)
    outcome = Outcome(
        outcome="failed",
        problems=[message],
        writes_postgres=before is not None and before.writes_postgres,
    )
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
