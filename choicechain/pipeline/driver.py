"""The one driver. The flows, `fit`, the tests and the benchmarks differ only in their `Stages`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

from choicechain.pipeline.aggregate.stage import aggregate, report_aggregates
from choicechain.pipeline.audit.stage import audit
from choicechain.pipeline.ingest import ingest, report_ingest
from choicechain.pipeline.night import Night, Run
from choicechain.pipeline.publish.copies import Copies, deliver
from choicechain.pipeline.publish.stage import keep, publish
from choicechain.pipeline.runs.alerts import Reporter
from choicechain.pipeline.runs.outcome import Outcome, announced_refusals
from choicechain.pipeline.runs.preflight import checked_settings
from choicechain.pipeline.solve.candidates import Candidate
from choicechain.pipeline.solve.stage import solve
from choicechain.pipeline.validate.stage import Validation, validate
from choicechain.support.checks import Check
from choicechain.support.errors import InputError
from choicechain.support.locking import locked
from choicechain.support.machine import release_freed_memory
from choicechain.support.messages import log
from choicechain.support.workspace import Workspace
from choicechain.versions.publisher import recover
from choicechain.warehouse.load.ingest import IngestReport
from choicechain.warehouse.window.panels import clear_spills


@dataclass(frozen=True)
class Stages:
    """The six stages, the copies of the versions, and whatever is shown each night's results."""

    ingest: Callable[[Run], IngestReport] = ingest
    aggregate: Callable[[Run, IngestReport], Night] = aggregate
    validate: Callable[[Night], Validation] = validate
    solve: Callable[[Night, Validation], list[Candidate]] = solve
    audit: Callable[[Night, Validation, list[Candidate]], list[Check]] = audit
    publish: Callable[[Night, Validation, list[Candidate], list[Check]], Outcome] = publish
    copies: Copies = field(default_factory=Copies)
    show: Callable[[Night, Validation, list[Check], Outcome], None] | None = None


def drive(run: Run, stages: Stages, days: Sequence[date] = ()) -> tuple[Outcome, IngestReport]:
    """Load the logs, then fit the run's night, or else each of the past `days`."""
    loaded = stages.ingest(run)
    refusals = report_ingest(loaded, announced_refusals(run.home))
    outcome = _replay(run, stages, loaded, days) if days else _fit_night(run, stages, loaded)
    return outcome.with_problems(refusals), loaded


def _fit_night(run: Run, stages: Stages, loaded: IngestReport) -> Outcome:
    night = stages.aggregate(run, loaded)
    report_aggregates(night.aggregates)
    validation = stages.validate(night)
    checks: list[Check] = []
    if same := night.place.standing_version(validation.checks):
        outcome = keep(night, validation, same)
    else:
        candidates = stages.solve(night, validation)
        release_freed_memory()
        checks = stages.audit(night, validation, candidates)
        outcome = stages.publish(night, validation, candidates, checks)
    if stages.show:
        stages.show(night, validation, checks, outcome)
    return outcome


def drive_in_workspace(
    run: Run, stages: Stages, days: Sequence[date] = (), reporter: Reporter | None = None
) -> Outcome:
    """Drive under the workspace's lock, from mending the last run to recording this one."""
    reporter = reporter or Reporter(run.home, run.settings.alerts)
    with locked(run.home) as killed:
        if killed:
            reporter.found_killed(killed)
        recover(run.home.published)
        try:
            outcome, loaded = drive(run, stages, days)
        finally:
            # They may be gigabytes, and would otherwise wait for the garbage collector.
            clear_spills(run.home.root)
        outcome = outcome.with_problems(deliver(run.home, run.settings.publish, stages.copies))
        reporter.finished(outcome, run.settings, loaded)
    return outcome


def run_night(
    workspace: str | Path,
    logs: Sequence[str],
    *overrides: str,
    as_of: date | None = None,
    only_forward: bool = False,
) -> Outcome:
    """Do what `choicechain run` does, with no orchestrator."""
    home, settings = Workspace(Path(workspace)), checked_settings(None, overrides)
    return drive_in_workspace(Run(home, settings, logs, as_of, None, only_forward), Stages())


def _replay(run: Run, stages: Stages, loaded: IngestReport, days: Sequence[date]) -> Outcome:
    problems: list[str] = []
    outcomes: list[Outcome] = []
    for day in days:
        log.info(f"night of {day}")
        try:
            outcomes.append(_fit_night(replace(run, as_of=day, only_forward=True), stages, loaded))
            problems += [f"{day}: {problem}" for problem in outcomes[-1].problems]
        except InputError as error:
            if day == days[-1] and not outcomes:
                raise
            problems.append(f"{day}: {error}")
    new = [outcome.version for outcome in outcomes if outcome.is_new_version]
    log.info(f"backfill   {len(new):,} of {len(days):,} nights gave a new version")
    if any(outcome.held_report for outcome in outcomes[:-1]):
        problems.append(
            f"{run.home.held} describes the last night only. Backfill another alone to see its "
            "files."
        )
    return Outcome(
        outcome="published" if new else "up_to_date",
        version=new[-1] if new else outcomes[-1].version,
        is_new_version=bool(new),
        warnings=list(dict.fromkeys(text for outcome in outcomes for text in outcome.warnings)),
        held_report=outcomes[-1].held_report,
    ).with_problems(problems)
