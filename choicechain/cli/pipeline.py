"""Commands that fit and publish."""

from pathlib import Path
from typing import Annotated

import typer

from choicechain.cli import options


def run(
    logs: options.OptionalLogs = None,
    workspace: options.WorkspacePath = options.DEFAULT_WORKSPACE,
    config: options.Config = None,
    overrides: options.Overrides = None,
    as_of: options.AsOf = None,
) -> None:
    """Run the nightly flow once: load, fit, check, publish.

    LOG adds to what the workspace has loaded; with none, input.paths is read. Exits 0 if published
    or up to date, 2 for bad input, and 3 if something was held back.
    """
    from choicechain.cli.summary import finish_run
    from choicechain.flows.launch import launch, reporter_before_flow

    with reporter_before_flow(workspace, config, overrides).watching():
        day = options.parse_day(as_of)
    finish_run(
        workspace, launch("nightly", workspace, logs or [], config, overrides or [], as_of=day)
    )


def fit(
    logs: options.OptionalLogs = None,
    *,
    out: Annotated[
        Path,
        typer.Option("--out", "-o", metavar="DIR", help="The folder or bucket for the tables."),
    ],
    config: options.Config = None,
    overrides: options.Overrides = None,
    as_of: options.AsOf = None,
) -> None:
    """Fit logs at once, with no workspace, and write one version's files."""
    from choicechain.cli.summary import print_summary
    from choicechain.pipeline.one_off import fit_to_folder
    from choicechain.support.addresses import address_in
    from choicechain.support.messages import log
    from choicechain.versions.remote import written_at
    from choicechain.versions.version import open_version

    settings = options.settings_from(config, overrides)
    if settings.publish.mirror:
        log.info("publish.mirror is left alone, as a fit has no history. --out takes a bucket.")
    with written_at(out, "--out") as folder:
        outcome = fit_to_folder(logs or [], folder, settings, options.parse_day(as_of))
    place = address_in(out, "--out") or out
    for warning in outcome.warnings:
        log.warning(warning)
    for problem in outcome.problems:
        log.error(problem)
    if outcome.version:
        print(f"Wrote the tables to {place}")
        print_summary(open_version(out))
    elif outcome.held_report:
        print(f"No tables were written. Why: {place}/{outcome.held_report.relative_to(folder)}")
    raise typer.Exit(3 if outcome.problems else 0)


def demo(
    workspace: options.WorkspacePath = Path("demo"),
    stores: Annotated[
        bool, typer.Option("--stores", help="A chain of stores that run out, in demo-stores.")
    ] = False,
) -> None:
    """Run the flow on a simulated shop, and show the result beside the truth."""
    from choicechain.cli.demo import run_demo
    from choicechain.cli.store_demo import run_store_demo

    if stores:
        # The two demos cannot share a workspace, as their logs would add up.
        run_store_demo(Path("demo-stores") if workspace == Path("demo") else workspace)
    else:
        run_demo(workspace)
