"""Replaying past nights."""

from datetime import date, timedelta
from pathlib import Path
from typing import Any

from prefect import flow
from prefect.client.schemas.objects import State

from choicechain.errors import InputError
from choicechain.flows.nightly import deliver, fit_night
from choicechain.flows.watch import final_state, logged_to_prefect, watched
from choicechain.locking import locked
from choicechain.messages import log
from choicechain.stages.outcome import Outcome
from choicechain.stages.preflight import checked_settings
from choicechain.stages.progress import report_ingest
from choicechain.tasks.ingest import ingest
from choicechain.versions.publisher import recover
from choicechain.workspace import Workspace


@flow(name="choicechain-backfill", persist_result=False)
def backfill(
    workspace: str,
    first_day: date,
    last_day: date,
    logs: list[str] | None = None,
    config: str | None = None,
    overrides: list[str] | None = None,
) -> State[Any]:
    """Publish a version for each night, oldest first. A night that has one is passed over."""
    home = Workspace(Path(workspace))
    with logged_to_prefect(), watched(home, config, overrides) as finish:
        settings = checked_settings(config, overrides)
        with locked(home):
            recover(home.published)
            loaded = ingest(home, logs or [], settings)
            problems, outcomes = report_ingest(loaded), []
            for offset in range((last_day - first_day).days + 1):
                day = first_day + timedelta(offset)
                log.info(f"night of {day}")
                try:
                    outcomes.append(fit_night(home, settings, loaded, day, only_forward=True))
                    problems += [f"{day}: {problem}" for problem in outcomes[-1].problems]
                except InputError as error:
                    if day == last_day and not outcomes:
                        raise
                    problems.append(f"{day}: {error}")
            new = [outcome.version for outcome in outcomes if outcome.is_new_version]
            log.info(f"backfill   {len(new):,} of {offset + 1:,} nights gave a new version")
            whole_range = Outcome(
                outcome="published" if new else "up_to_date",
                version=new[-1] if new else outcomes[-1].version,
                is_new_version=bool(new),
            )
            outcome = finish(
                whole_range.with_problems(problems + deliver(home, settings)), settings
            )
    return final_state(outcome)
