"""The `choicechain` command."""

import io
import logging
import os
import sys
from typing import Annotated

import typer

import choicechain
from choicechain.errors import InputError, MachineError
from choicechain.messages import log, printable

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


# COMMANDS
import importlib.util

for _module, _names in {
    "pipeline": "run demo fit init",
    "logs": "counts ledger withdraw restore",
    "answers": "predict delist optimize",
    "experiments": "design simulate",
    "plan": "plan",
    "history": "versions diff rollback status",
    "schedule": "serve backfill",
}.items():
    if importlib.util.find_spec(f"choicechain.cli.{_module}"):
        _loaded = importlib.import_module(f"choicechain.cli.{_module}")
        for _name in _names.split():
            if hasattr(_loaded, _name):
                app.command()(getattr(_loaded, _name))


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        label = "warning: " if record.levelno == logging.WARNING else ""
        sys.stderr.write(f"{label}{printable(record.getMessage())}\n")
        sys.stderr.flush()


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    if not any(isinstance(handler, _Messages) for handler in log.handlers):
        log.addHandler(_Messages())
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        app(prog_name="choicechain")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (InputError, MachineError, OSError, MemoryError) as error:
        print(f"error: {printable(str(error) or 'Out of memory.')}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
