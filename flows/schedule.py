"""Registering the nightly deployment, and serving its runs."""

import hashlib
import os
import signal
import tempfile
from contextlib import ExitStack, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from choicechain.flows.connection import (
    check_server,
    forget_stale_certificates,
    server_faults_explained,
)
from choicechain.flows.launch import recordable, reporter_before_flow, using
from choicechain.flows.server import free_port, local_server
from choicechain.pipeline.runs.alerts import failure_message
from choicechain.pipeline.runs.outcome import last_outcome
from choicechain.pipeline.runs.preflight import checked_settings, names_logs
from choicechain.settings.operating import ScheduleSettings
from choicechain.support.addresses import is_address
from choicechain.support.errors import InputError
from choicechain.support.machine import require_posix
from choicechain.support.messages import log
from choicechain.support.prefect_defaults import silence_console

_USUAL_PORT = 4200
# A supervisor restarts `serve` every few seconds, and each start would send the same alert.
_QUIET = timedelta(hours=6)


def serve(workspace: Path, logs: list[str], config: Path | None, overrides: list[str]) -> None:
    """Return when interrupted. Each run reads the config file afresh, but for its schedule."""
    require_posix()
    reporter = reporter_before_flow(workspace, config, overrides)
    try:
        _serve(workspace, logs, config, overrides)
    except Exception as error:
        last = last_outcome(reporter.workspace)
        is_known = last is not None and last.problems == [failure_message(error)]
        is_repeat = is_known and reporter.has_record_since(datetime.now(UTC) - _QUIET)
        # Without a workspace there is no record to tell a repeat by, and no night to miss yet.
        if reporter.workspace.database.exists() and not is_repeat:
            reporter.failed(error)
        raise


def _serve(workspace: Path, logs: list[str], config: Path | None, overrides: list[str]) -> None:
    public = recordable(logs, overrides)
    config_name = str(config.resolve()) if config else None
    settings = checked_settings(config_name, public)
    if not logs and not names_logs(settings):
        raise InputError("There is nothing to load each night. Name a folder, or set input.paths.")
    silence_console()
    forget_stale_certificates()
    from prefect.client.schemas.schedules import CronSchedule
    from prefect.types.entrypoint import EntrypointType

    from choicechain.flows.nightly import nightly

    cron, zone = (
        settings.schedule.cron,
        settings.schedule.timezone or settings.input.timezone or "UTC",
    )
    try:
        schedule = CronSchedule(cron=cron, timezone=zone)
    except ValueError:
        raise InputError(
            f'schedule.cron cannot be "{cron}". Write minute, hour, day, month and weekday, such '
            'as "0 2 * * *" for 02:00 every day.'
        ) from None
    name = settings.schedule.name or _deployment_name(workspace.resolve())
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        # Prefect's runner keeps a folder of one fixed name there, which another user may own.
        tempfile.tempdir = stack.enter_context(tempfile.TemporaryDirectory(prefix="choicechain-"))
        if not os.environ.get("PREFECT_API_URL"):
            log.info("starting a Prefect server")
            api = stack.enter_context(local_server(_port(settings.schedule), is_embedded=False))
            stack.enter_context(using(api))
            print(f"Prefect's UI is at {api.removesuffix('/api')}", flush=True)
        check_server()
        stack.enter_context(server_faults_explained())
        print(f'Serving {nightly.name}/{name} at "{cron}", {zone}. Ctrl-C stops it.', flush=True)
        nightly.serve(
            name=name,
            schedules=[schedule],
            parameters={
                "workspace": str(workspace.resolve()),
                "logs": [name if is_address(name) else str(Path.cwd() / name) for name in logs],
                "config": config_name,
                "overrides": public,
            },
            pause_on_shutdown=False,
            print_starting_message=False,
            limit=1,
            entrypoint_type=EntrypointType.MODULE_PATH,
        )


def _deployment_name(workspace: Path) -> str:
    """Two workspaces on one server must not replace each other's deployment."""
    plain = "".join(letter if letter.isalnum() else "-" for letter in workspace.name)
    return f"{plain}-{hashlib.sha256(bytes(workspace)).hexdigest()[:6]}"


def _port(settings: ScheduleSettings) -> int:
    port = free_port(settings.port or _USUAL_PORT)
    if settings.port not in (None, port):
        raise InputError(
            f"Port {settings.port} is in use. Change schedule.port, or if that is a Prefect "
            "server, set PREFECT_API_URL to it."
        )
    return port
