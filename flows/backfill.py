"""Replaying past nights."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any

from prefect import flow
from prefect.client.schemas.objects import State

from choicechain.flows.nightly import STAGES
from choicechain.flows.watch import report_unwatched, run_watched
from choicechain.support.errors import InputError


@flow(
    name="choicechain-backfill",
    persist_result=False,
    on_failure=[report_unwatched],
    on_crashed=[report_unwatched],
)
def backfill(
    workspace: str,
    first_day: date,
    last_day: date,
    logs: list[str] | None = None,
    config: str | None = None,
    overrides: list[str] | None = None,
) -> State[Any]:
    """Publish a version for each night, oldest first, unless one has the same inputs."""
    return run_watched(STAGES, workspace, logs, config, overrides, days=_days(first_day, last_day))


def _days(first_day: date, last_day: date) -> Iterator[date]:
    """A generator, so that its fault is met where the run is watched."""
    if last_day < first_day:
        raise InputError(f"first_day, {first_day}, is after last_day, {last_day}. Swap them.")
    yield from (first_day + timedelta(offset) for offset in range((last_day - first_day).days + 1))
