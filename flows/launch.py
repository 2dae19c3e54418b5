"""Running a flow from the command line, with a server for it if there is none."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from choicechain.flows.server import free_port, local_server
from choicechain.pipeline.runs.alerts import report_failure
from choicechain.pipeline.runs.outcome import Outcome
from choicechain.pipeline.runs.preflight import check_logs, checked_settings
from choicechain.pipeline.validate.suites import import_great_expectations
from choicechain.settings.loading import load_alert_settings, move_secrets_to_environment
from choicechain.support.errors import InputError, MachineError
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
    public = move_secrets_to_environment(overrides)
    alerts = load_alert_settings(config, public)
    config_name = str(config) if config else None
    with ExitStack() as stack:
        try:
            settings = checked_settings(config_name, public)
            # A notification block needs the server, so then the flow is left to meet the fault.
            if not alerts.block:
                check_logs(Workspace(workspace), logs, settings)
            stack.enter_context(_prefect_api())
        except (InputError, MachineError, OSError) as error:
            report_failure(Workspace(workspace), error, alerts)
            raise
        flow = getattr(import_module(f"choicechain.flows.{flow_name}"), flow_name)
        outcome: Outcome = flow(
            workspace=str(workspace), logs=logs, config=config_name, overrides=public, **parameters
        )
    return outcome


@contextmanager
def _prefect_api() -> Iterator[None]:
    silence_console()
    if os.environ.get("PREFECT_API_URL"):
        check_server()
        yield
        return
    log.info("starting Prefect's embedded server")
    with local_server(free_port(), is_embedded=True, meanwhile=_import_stages) as api, using(api):
        yield


def _import_stages() -> None:
    import_module("choicechain.flows.nightly")
    import_great_expectations()


def check_server() -> None:
    from prefect import get_client

    with get_client(sync_client=True) as client:
        error = client.api_healthcheck()
    if error is not None:
        address = urlsplit(os.environ["PREFECT_API_URL"]).netloc.rpartition("@")[2]
        raise MachineError(
            f"The Prefect server at {address} does not answer ({type(error).__name__}). "
            "Start it, or unset PREFECT_API_URL."
        )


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
