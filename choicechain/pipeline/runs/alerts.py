"""Recording how a run ended, and telling the operator."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING

from choicechain.pipeline.runs.outcome import Outcome, announced_refusals, last_outcome, record
from choicechain.settings.operating import AlertSettings
from choicechain.settings.schema import Settings
from choicechain.support.errors import explain_fault
from choicechain.support.locking import BusyError, Holder
from choicechain.support.messages import log, printable
from choicechain.support.workspace import Workspace

if TYPE_CHECKING:
    from choicechain.warehouse.load.ingest import IngestReport

# Sends a subject and a body through the block so named, and returns why it could not.
Notify = Callable[[str, str, str], str | None]
_REPORTED = "is_reported_by_choicechain"


@dataclass(frozen=True)
class Reporter:
    """`notify` is None where there is no Prefect server to ask for a block."""

    workspace: Workspace
    settings: AlertSettings
    notify: Notify | None = None

    def finished(self, outcome: Outcome, settings: Settings, loaded: "IngestReport") -> None:
        for warning in outcome.warnings:
            log.warning(warning)
        for problem in outcome.problems:
            log.error(problem)
        is_heard, outcome = self._announce(outcome) if outcome.problems else (True, outcome)
        refusals = {file.message for file in loaded.files if file.status == "refused"}
        before = set(announced_refusals(self.workspace))
        record(
            self.workspace,
            outcome,
            writes_postgres=settings.publish.postgres is not None,
            writes_mirror=settings.publish.mirror is not None,
            announced_refusals=sorted(before | refusals if is_heard else before - refusals),
        )

    def failed(self, error: BaseException) -> None:
        """A workspace is not made for the record, nor another's run hidden by it."""
        if is_reported(error):
            return
        setattr(error, _REPORTED, True)
        outcome = Outcome(outcome="failed", problems=[failure_message(error)])
        # Whoever pressed Ctrl-C knows.
        if not isinstance(error, KeyboardInterrupt):
            _, outcome = self._announce(outcome)
        if self.workspace.database.exists() and not isinstance(error, BusyError):
            with suppress(OSError):
                record(self.workspace, outcome)

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Report a failure once, however many of these blocks it passes through."""
        try:
            yield
        except BaseException as error:
            if isinstance(error, Exception) or explain_fault(error):
                self.failed(error)
            raise

    def found_killed(self, holder: Holder) -> None:
        """Told as the next run starts, since the same cause may kill that one too."""
        if not self.has_record_since(holder.since):
            message = (
                f"The run before this one was killed ({holder.description}). Look for the "
                "out-of-memory killer or a restart. This run takes up its work."
            )
            log.warning(message)
            self._announce(Outcome(outcome="failed", problems=[message]))

    def has_record_since(self, moment: datetime) -> bool:
        last = last_outcome(self.workspace)
        return last is not None and last.finished_at >= moment

    def _announce(self, outcome: Outcome) -> tuple[bool, Outcome]:
        """Return False if every channel failed, and the outcome with a warning for each."""
        root = printable(str(self.workspace.root.resolve()))
        what = "failed" if outcome.outcome == "failed" else "held something back"
        report = [f"Report: {outcome.held_report.resolve()}"] if outcome.held_report else []
        subject = f"choicechain: the run in {root} {what}"
        body = printable("\n".join([*outcome.problems, *report]))
        results = []
        if self.settings.webhook:
            from choicechain.pipeline.runs.webhook import post_alert

            keys = {"outcome", "version", "problems", "finished_at"}
            facts = {"workspace": root, **outcome.model_dump(mode="json", include=keys)}
            reason = post_alert(
                self.settings.webhook.get_secret_value(), f"{subject}\n{body}", facts
            )
            results.append(
                reason and f"The alert did not reach alerts.webhook ({reason}). Check its address."
            )
        if self.settings.block and self.notify:
            results.append(self.notify(self.settings.block, subject, body))
        faults = [fault for fault in results if fault]
        for fault in faults:
            log.warning(fault)
        is_heard = not results or len(faults) < len(results)
        return is_heard, outcome.model_copy(update={"warnings": [*outcome.warnings, *faults]})


def failure_message(error: BaseException) -> str:
    return printable(
        explain_fault(error) or f"A bug stopped the run: {error!r}. Its log has the traceback."
    )


def is_reported(error: BaseException) -> bool:
    return hasattr(error, _REPORTED)
