"""Commands that show what logs were read as, and take files out of a workspace or put them back."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from choicechain.cli.options import (
    DEFAULT_WORKSPACE,
    AsOf,
    Config,
    OptionalLogs,
    OutFile,
    Overrides,
    WorkspacePath,
    parse_day,
    print_table,
    settings_from,
    write_output,
)
from choicechain.support.errors import InputError

Files = Annotated[
    list[str], typer.Argument(metavar="FILE...", help="Paths, or numbers in the ledger.")
]


def read(
    logs: OptionalLogs = None,
    config: Config = None,
    overrides: Overrides = None,
    sql: Annotated[
        bool, typer.Option("--sql", help="Print the selects, to copy and edit for input.readings.")
    ] = False,
    out: OutFile = None,
) -> None:
    """Show how each file is read, where its units go, and the stock balance. Loads nothing."""
    from choicechain.support.messages import printable
    from choicechain.warehouse.load.account import account_of, selects_of

    settings = settings_from(config, overrides)
    if sql:
        write_output(list(selects_of(logs or (), settings)), out)
        return
    account = account_of(logs or (), settings)
    blocks = ["\n  ".join(map(printable, lines)) for lines in account.files]
    blocks += ["\n".join(map(printable, x)) for x in (account.whole, account.refusals) if x]
    write_output([f"{block}\n\n" for block in blocks[:-1]] + [f"{x}\n" for x in blocks[-1:]], out)
    if account.error is not None:
        raise InputError(account.error or "A run would load nothing, as files are refused.")
    if account.refusals:
        raise typer.Exit(3)


def counts(
    logs: OptionalLogs = None,
    config: Config = None,
    overrides: Overrides = None,
    as_of: AsOf = None,
    out: OutFile = None,
) -> None:
    """Print what the logs are read as: CSV of segment, offered, chosen and visits."""
    from choicechain.support.messages import log
    from choicechain.warehouse.window.counts_text import counts_as_csv
    from choicechain.warehouse.window.read_counts import read_logs

    report, aggregates = read_logs(
        logs or (), settings_from(config, overrides), parse_day(as_of), streams_counts=True
    )
    alarms = [f"{check.segment}: {check.message}" for check in aggregates.checks if check.message]
    for warning in (*report.warnings, *alarms[:10]):
        log.warning("%s", warning)
    is_plain = all(file.rows_read == file.rows_loaded for file in report.files)
    for note in aggregates.notes if is_plain else (f"{report.summary}.", *aggregates.notes):
        log.info("%s", note)
    write_output(counts_as_csv(aggregates), out)
    if report.is_held:
        raise typer.Exit(3)


def ledger(workspace: WorkspacePath = DEFAULT_WORKSPACE) -> None:
    """List every file that the workspace has seen, and what became of its rows."""
    from choicechain.support.locking import locked
    from choicechain.support.workspace import Workspace
    from choicechain.warehouse.ledger.withdrawal import read_ledger

    with locked(Workspace(workspace)):
        loads = read_ledger(Workspace(workspace))
    counted = ("rows_read", "rows_loaded", "duplicates", "rows_rejected", "corrections")
    print_table(
        ("number", "status", "first_day", "last_day", *counted, "file"),
        (
            (
                str(load.load_id),
                load.status,
                str(load.first_day or "-"),
                str(load.last_day or "-"),
                *(f"{getattr(load, name):,}" for name in counted),
                load.path,
            )
            for load in loads
        ),
        align="rlllrrrrrl",
    )


def withdraw(
    files: Files,
    workspace: WorkspacePath = DEFAULT_WORKSPACE,
    config: Config = None,
    overrides: Overrides = None,
) -> None:
    """Take a wrong file's rows out of the counts. `restore` undoes it."""
    for path in _mark("withdrawn", files, workspace, config, overrides):
        print(f"Withdrew {path}. The next run publishes without it.")


def restore(
    files: Files,
    workspace: WorkspacePath = DEFAULT_WORKSPACE,
    config: Config = None,
    overrides: Overrides = None,
) -> None:
    """Count a withdrawn file's rows again. The file itself is not needed."""
    for path in _mark("loaded", files, workspace, config, overrides):
        print(f"Restored {path}. The next run publishes with it.")


def _mark(
    status: Literal["loaded", "withdrawn"],
    files: list[str],
    root: Path,
    config: Config,
    overrides: Overrides,
) -> list[str]:
    from choicechain.support.locking import locked
    from choicechain.support.messages import printable
    from choicechain.support.workspace import Workspace
    from choicechain.warehouse.ledger.withdrawal import mark_files

    settings = settings_from(config, overrides)
    with locked(Workspace(root)):
        loads = mark_files(Workspace(root), files, status, settings.input)
    return [printable(load.path) for load in loads]
