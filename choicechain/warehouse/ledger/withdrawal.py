"""Taking a wrong file's rows out of the counts, putting them back, and listing the ledger."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from choicechain.settings.reading import InputSettings
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import listed, suggestion
from choicechain.support.workspace import Workspace
from choicechain.warehouse.database import Database, opened, transaction
from choicechain.warehouse.ledger.entries import Ledger, Load, Status
from choicechain.warehouse.ledger.log_files import ledger_path
from choicechain.warehouse.load.settling import settle


def read_ledger(workspace: Workspace) -> list[Load]:
    with _existing(workspace, InputSettings()) as database:
        return list(Ledger(database))


@contextmanager
def _existing(workspace: Workspace, settings: InputSettings) -> Iterator[Database]:
    if not workspace.database.exists():
        raise InputError(f"{workspace.root}: no log has been loaded there. Check -w.")
    with opened(workspace, settings) as (database, _):
        yield database


def mark_files(
    workspace: Workspace, files: Sequence[str], new: Status, settings: InputSettings
) -> list[Load]:
    """Mark each file's latest content as withdrawn, or as loaded again. Its rows stay stored."""
    old: Status = "loaded" if new == "withdrawn" else "withdrawn"
    with _existing(workspace, settings) as database:
        ledger = Ledger(database)
        loads = {load.load_id: load for load in (_find(ledger, file, old) for file in files)}
        for load in loads.values():
            load.status = new
        moved = ledger.moved()
        with transaction(database):
            ledger.save()
            settle(database, moved, settings)
        return list(loads.values())


def _find(ledger: Ledger, file: str, status: Status) -> Load:
    """`file` is a path, a number in the ledger, or a file's name where only one path has it."""
    named = (
        ledger.at(ledger_path(Path(file)))
        or ledger.at(file)
        or [load for load in ledger if str(load.load_id) == file]
        or [load for load in ledger if Path(load.path).name == file]
    )
    paths = sorted({load.path for load in named})
    if not named:
        hint = suggestion(Path(file).name, (Path(load.path).name for load in ledger))
        raise InputError(f"{file} is not in the ledger.{hint} `choicechain ledger` lists it.")
    if len(paths) > 1:
        raise InputError(f"{file} could be {listed(paths)}. Give its path, or its ledger number.")
    holders = [ledger.holder(load) for load in reversed(named)]
    with_rows = [load for load in holders if load.status in ("loaded", "withdrawn")]
    # Withdrawing twice must not reach back to the content that the file had before.
    for load in with_rows[:1] if status == "loaded" else with_rows:
        if load.status == status:
            return load
    raise InputError(
        f"{file} is {(with_rows or holders)[0].status}, not {status}, so nothing was changed. "
        "`choicechain ledger` gives the number of each content that it has had."
    )
