"""The `choicechain` command."""

import io
import os
import sys
from typing import Annotated

import typer

import choicechain
from choicechain.cli import (
    answers,
    experiments,
    history,
    logs,
    ordering,
    pipeline,
    plan,
    schedule,
    starter,
)
from choicechain.support.errors import InputError, explain_fault
from choicechain.support.messages import printable, show_messages

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    # Rich's help pages take longer to import than everything else that --help needs.
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"choicechain {choicechain.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Learn where demand goes when a product is missing. Try `choicechain demo`."""


for _command in (
    pipeline.demo,
    pipeline.run,
    pipeline.fit,
    starter.init,
    logs.read,
    logs.counts,
    logs.ledger,
    logs.withdraw,
    logs.restore,
    answers.predict,
    answers.delist,
    answers.optimize,
    answers.lost_sales,
    answers.gaps,
    ordering.forecast,
    ordering.order,
    experiments.design,
    plan.plan,
    experiments.simulate,
    schedule.serve,
    schedule.backfill,
    history.status,
    history.versions,
    history.diff,
    history.rollback,
):
    app.command()(_command)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    show_messages()
    try:
        app(prog_name="choicechain")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except Exception as error:
        message = explain_fault(error)
        if message is None:
            raise
        print(f"error: {printable(message)}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
