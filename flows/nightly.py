"""The nightly flow: ingest, aggregate, validate, solve, audit, publish."""

from datetime import date
from pathlib import Path
from typing import Any

from prefect import flow
from prefect.client.schemas.objects import State

from choicechain.flows.business_day import scheduled_day
from choicechain.flows.solving import solve_segments
from choicechain.flows.watch import final_state, logged_to_prefect, watched
from choicechain.pipeline.night import Night, place_in_history
from choicechain.pipeline.outcome import Outcome, announced_refusals
from choicechain.pipeline.preflight import checked_settings
from choicechain.pipeline.progress import report_ingest
from choicechain.pipeline.publish import apply_retention, keep, postgres_problem
from choicechain.settings.schema import Settings
from choicechain.support.checks import Check
from choicechain.support.errors import InputError, MachineError
from choicechain.support.locking import locked
from choicechain.support.workspace import Workspace
from choicechain.tasks.aggregate import aggregate
from choicechain.tasks.artifacts import leave_artifacts
from choicechain.tasks.audit import audit
from choicechain.tasks.ingest import ingest
from choicechain.tasks.policy import whole
from choicechain.tasks.publish import mirror_to_postgres, publish
from choicechain.tasks.validate import validate
from choicechain.versions.publisher import recover
from choicechain.warehouse.ingest import IngestReport


@flow(name="choicechain-nightly", persist_result=False)
def nightly(
    workspace: str,
    logs: list[str] | None = None,
    config: str | None = None,
    overrides: list[str] | None = None,
    as_of: date | None = None,
) -> State[Any]:
    """Load the logs and publish a model. Prefect records the parameters: pass no secret."""
    home = Workspace(Path(workspace))
    with logged_to_prefect(), watched(home, config, overrides) as finish:
        settings = checked_settings(config, overrides)
        with locked(home):
            recover(home.published)
            loaded = ingest(home, logs or [], settings, as_of)
            refusals = report_ingest(loaded, announced_refusals(home))
            scheduled = None if as_of else scheduled_day(home, settings)
            outcome = fit_night(home, settings, loaded, as_of or scheduled, bool(scheduled))
            outcome = outcome.with_problems(refusals + deliver(home, settings))
            finish(outcome, settings, loaded)
    return final_state(outcome)


def fit_night(
    home: Workspace, settings: Settings, loaded: IngestReport, day: date | None, only_forward: bool
) -> Outcome:
    aggregates = aggregate(home, settings, day)
    night = Night(settings, loaded, aggregates, lambda: validate(home, whole(aggregates), settings))
    place = place_in_history(home, night, only_forward=only_forward)
    checks: list[Check] = []
    if place.same:
        outcome = keep(home, night, place.same)
    else:
        candidates = solve_segments(home, night, place.previous)
        checks = audit(night, whole(candidates))
        outcome = publish(home, night, place, whole(candidates), whole(checks))
    leave_artifacts(home, night, checks, outcome)
    return outcome


def deliver(home: Workspace, settings: Settings) -> list[str]:
    """Update PostgreSQL, and only then remove old versions, which it may still have lacked."""
    if settings.publish.postgres:
        try:
            mirror_to_postgres(home, settings.publish)
        except (InputError, MachineError) as error:
            return [postgres_problem(error)]
    apply_retention(home, settings.publish)
    return []
