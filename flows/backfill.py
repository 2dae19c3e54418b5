"""Replaying past nights."""

from datetime import date, timedelta
from pathlib import Path
from typing import Any

from prefect import flow
from prefect.client.schemas.objects import State

from choicechain.flows.nightly import deliver, fit_night
from choicechain.flows.watch import final_state, logged_to_prefect, watched
from choicechain.pipeline.outcome import Outcome, announced_refusals
from choicechain.pipeline.preflight import checked_settings
from choicechain.pipeline.progress import report_ingest
from choicechain.settings.schema import Settings
from choicechain.support.errors import InputError
from choicechain.support.locking import locked
from choicechain.support.messages import log
from choicechain.support.workspace import Workspace
from choicechain.tasks.ingest import ingest
from choicechain.versions.publisher import recover
from choicechain.warehouse.ingest import IngestReport


@flow(name="choicechain-backfill", persist_result=False)
def backfill(
    workspace: str,
    first_day: date,
    last_day: date,
    logs: list[str] | None = None,
    config: str | None = None,
    overrides: list[str] | None = None,
) -> State[Any]:
    """Publish a version for each night, oldest first, unless one has the same inputs."""
    home = Workspace(Path(workspace))
    with logged_to_prefect(), watched(home, config, overrides) as finish:
        settings = checked_settings(config, overrides)
        with locked(home):
            recover(home.published)
            loaded = ingest(home, logs or [], settings)
            refusals = report_ingest(loaded, announced_refusals(home))
            outcome = _replay(home, settings, loaded, first_day, last_day)
            outcome = outcome.with_problems(refusals + deliver(home, settings))
            finish(outcome, settings, loaded)
    return final_state(outcome)


def _replay(
    home: Workspace, settings: Settings, loaded: IngestReport, first_day: date, last_day: date
) -> Outcome:
    days = [first_day + timedelta(offset) for offset in range((last_day - first_day).days + 1)]
    problems: list[str] = []
    outcomes: list[Outcome] = []
    for day in days:
        log.info(f"night of {day}")
        try:
            outcomes.append(fit_night(home, settings, loaded, day, only_forward=True))
            problems += [f"{day}: {problem}" for problem in outcomes[-1].problems]
        except InputError as error:
            if day == last_day and not outcomes:
                raise
            problems.append(f"{day}: {error}")
    new = [outcome.version for outcome in outcomes if outcome.is_new_version]
    log.info(f"backfill   {len(new):,} of {len(days):,} nights gave a new version")
    if any(outcome.held_report for outcome in outcomes[:-1]):
        problems.append(
            f"{home.held} describes the last night only. Backfill another alone to see its files."
        )
    return Outcome(
        outcome="published" if new else "up_to_date",
        version=new[-1] if new else outcomes[-1].version,
        is_new_version=bool(new),
        warnings=list(dict.fromkeys(text for outcome in outcomes for text in outcome.warnings)),
        held_report=outcomes[-1].held_report,
    ).with_problems(problems)
