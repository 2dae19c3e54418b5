"""Which night a scheduled run fits."""

from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from prefect.context import FlowRunContext

from choicechain.settings.schema import Settings


def business_day(scheduled_time: datetime, settings: Settings) -> date:
    local = scheduled_time.astimezone(ZoneInfo(settings.input.timezone or "UTC"))
    return local.date() - timedelta(settings.schedule.lag_days)


def scheduled_day(settings: Settings) -> date | None:
    """Return the day by the time at which a deployment's run was due, however late it started."""
    context = FlowRunContext.get()
    run = context.flow_run if context else None
    if run is None or run.deployment_id is None or run.expected_start_time is None:
        return None
    return business_day(run.expected_start_time, settings)
