"""Which night a scheduled run fits."""

from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from prefect.context import FlowRunContext

from choicechain.settings.schema import Settings
from choicechain.support.workspace import Workspace
from choicechain.warehouse.database import opened, query


def business_day(scheduled_time: datetime, settings: Settings) -> date:
    local = scheduled_time.astimezone(ZoneInfo(settings.input.timezone))
    return local.date() - timedelta(settings.schedule.lag_days)


def scheduled_day(workspace: Workspace, settings: Settings) -> date | None:
    """Return the day by the time at which this run was due, however late it started.

    None for a run that no deployment started, and for logs with no dates.
    """
    context = FlowRunContext.get()
    run = context.flow_run if context else None
    if run is None or run.deployment_id is None or run.expected_start_time is None:
        return None
    with opened(workspace, settings.input) as (database, _):
        [(_, _, has_undated)] = database.execute(query("marts/loaded_days")).fetchall()
    return None if has_undated else business_day(run.expected_start_time, settings)
