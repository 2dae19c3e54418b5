"""Running a flow from the command line, with a server for it if there is none."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from choicechain.flows.connection import (
    check_server,
    forget_stale_certificates,
    server_faults_explained,
)
from choicechain.flows.server import free_port, local_server
from choicechain.pipeline.runs.alerts import Reporter
from choicechain.pipeline.runs.outcome import Outcome
from choicechain.pipeline.runs.preflight import check_logs, checked_settings
from choicechain.pipeline.validate.suites import import_great_expectations
from choicechain.settings.loading import load_alert_settings, move_secrets_to_environment
from choicechain.support.addresses import refuse_credentials
from choicechain.support.machine import require_posix
from choicechain.support.messages import log
from choicechain.support.prefect_defaults import silence_console
from choicechain.support.workspace import Workspace


def launch(
    flow_name: str,
    workspace: Path,
    logs: list[str],
    config: Path | None,
    overrides: list[str],
    **parameters: Any,
) -> Outcome:
    """Run the flow of `choicechain.flows.<flow_name>`, and return its outcome."""
    require_posix()
    with reporter_before_flow(workspace, config, overrides).watching(), ExitStack() as stack:
        public = recordable(logs, overrides)
        config_name = str(config) if config else None
        # A notification block needs the server, so then the flow is left to meet these faults.
        if not load_alert_settings(config, public).block:
            check_logs(Workspace(workspace), logs, checked_settings(config_name, public))
        stack.enter_context(_prefect_api())
        stack.enter_context(server_faults_explained())
        flow = getattr(import_module(f"choicechain.flows.{flow_name}"), flow_name)
        outcome: Outcome = flow(
            workspace=str(workspace), logs=logs, config=config_name, overrides=public, **parameters
        )
    return outcome


def recordable(logs: list[str], overrides: list[str]) -> list[str]:
    """Return the overrides that Prefect may record, and refuse logs that it may not."""
    for name in logs:
        refuse_credentials(name, "A log")
    return move_secrets_to_environment(overrides)


def reporter_before_flow(
    workspace: Path, config: Path | None, overrides: list[str] | None
) -> Reporter:
    return Reporter(Workspace(workspace), load_alert_settings(config, overrides or ()))


@contextmanager
def _prefect_api() -> Iterator[None]:
    silence_console()
    forget_stale_certificates()
    with ExitStack() as stack:
        if not os.environ.get("PREFECT_API_URL"):
            log.info("starting Prefect's embedded server")
            server = local_server(free_port(), is_embedded=True, meanwhile=_import_stages)
            stack.enter_context(using(stack.enter_context(server)))
        check_server()
        yield


def _import_stages() -> None:
    import_module("choicechain.flows.nightly")
    import_great_expectations()


@contextmanager
def using(api: str) -> Iterator[None]:
    """Point Prefect at a server that will stop, and send it all that is queued before it does."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker
    from prefect.settings import PREFECT_API_KEY, PREFECT_API_URL, temporary_settings

    with temporary_settings({PREFECT_API_URL: api}, restore_defaults=[PREFECT_API_KEY]):
        try:
            yield
        finally:
            APILogWorker.drain_all(timeout=30)
            EventsWorker.drain_all(timeout=30)
