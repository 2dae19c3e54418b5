"""Commands that run the flow on a schedule, or over past nights."""

from datetime import date
from typing import Annotated, cast

import typer

from choicechain.cli import options
from choicechain.support.errors import InputError


def serve(
    logs: options.OptionalLogs = None,
    workspace: options.WorkspacePath = options.DEFAULT_WORKSPACE,
    config: options.Config = None,
    overrides: options.Overrides = None,
) -> None:
    """Run the flow every night, at schedule.cron, until stopped.

    Uses the Prefect server at PREFECT_API_URL, or starts one on loopback.
    """
    from choicechain.flows import schedule

    schedule.serve(workspace, logs or [], config, overrides or [])


def backfill(
    first: Annotated[str, typer.Option("--from", metavar="DATE", help="The first night.")],
    last: Annotated[str, typer.Option("--to", metavar="DATE", help="The last night.")],
    logs: options.OptionalLogs = None,
    workspace: options.WorkspacePath = options.DEFAULT_WORKSPACE,
    config: options.Config = None,
    overrides: options.Overrides = None,
) -> None:
    """Publish a version for each past night in a range.

    Run it again to resume. A night before the live version's never goes live.
    """
    from choicechain.flows.launch import launch, reporter_before_flow
    from choicechain.support.workspace import Workspace
    from choicechain.versions.folders import live_version

    with reporter_before_flow(workspace, config, overrides).watching():
        first_day, last_day = (cast(date, options.parse_day(text)) for text in (first, last))
        if first_day > last_day:
            raise InputError(f"--from ({first_day}) is after --to ({last_day}). Swap them.")
    outcome = launch(
        "backfill",
        workspace,
        logs or [],
        config,
        overrides or [],
        first_day=first_day,
        last_day=last_day,
    )
    live = live_version(Workspace(workspace).published)
    print(f"Version {live} is live." if live else "Nothing was published.")
    raise typer.Exit(3 if outcome.problems else 0)
