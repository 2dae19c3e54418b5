"""Faults of usage that can be found at once, before a server is started or a file is loaded."""

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from choicechain.settings.loading import load_settings
from choicechain.settings.schema import Settings
from choicechain.support.addresses import Address, is_address
from choicechain.support.errors import InputError
from choicechain.support.workspace import Workspace


def checked_settings(config: str | Path | None, overrides: Sequence[str] | None) -> Settings:
    settings = load_settings(Path(config) if config else None, overrides or ())
    if settings.compute.dask and find_spec("prefect_dask") is None:
        raise InputError("compute.dask needs Dask. Install choicechain with its extra `dask`.")
    if settings.publish.postgres is not None:
        if find_spec("psycopg") is None:
            raise InputError(
                "publish.postgres needs psycopg. Install choicechain with its extra `postgres`."
            )
        from choicechain.versions.postgres import parse_connection

        parse_connection(settings.publish)
    if settings.publish.mirror and is_address(settings.publish.mirror):
        Address.parse(settings.publish.mirror, "publish.mirror")
    if settings.input.queries:
        from choicechain.warehouse.ledger.query_logs import check_queries

        check_queries(settings.input)
    if settings.checks.suites:
        from choicechain.pipeline.validate.suite_files import read_suites

        read_suites(settings.checks)
    return settings


def check_logs(workspace: Workspace, logs: Sequence[str], settings: Settings) -> None:
    from choicechain.readers.finding import find_logs
    from choicechain.warehouse.ledger.log_files import split_places

    if logs:
        find_logs(split_places(logs)[0])
    elif not names_logs(settings) and not workspace.database.exists():
        raise InputError(
            f"{workspace.root} holds no logs yet. Name a file, folder or glob, or set input.paths."
        )


def names_logs(settings: Settings) -> bool:
    given = settings.input
    return bool(given.paths or given.sales or given.stock or given.queries)
