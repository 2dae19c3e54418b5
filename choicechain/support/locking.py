"""One writer at a time in a workspace, by a lock that the operating system frees on any exit."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime

from filelock import FileLock, Timeout

from choicechain.support.errors import InputError, is_interruption
from choicechain.support.machine import require_posix
from choicechain.support.workspace import Workspace

_LOCK, _HOLDER = ".lock", ".lock-holder"
# Long enough to outlast `choicechain status`, which takes the lock for an instant.
_PATIENCE_SECONDS = 0.5


class BusyError(InputError):
    pass


@dataclass(frozen=True)
class Holder:
    description: str
    since: datetime


@contextmanager
def locked(workspace: Workspace) -> Iterator[Holder | None]:
    """Hold the workspace, making it if need be. A new one that stays empty is removed again.

    Yields the last process to hold it, if that was stopped before it let go.
    """
    require_posix()
    for sign in "?\\":
        if sign in workspace.root.absolute().as_posix():
            raise InputError(
                f'{workspace.root}: DuckDB cannot work under a "{sign}". Choose another path.'
            )
    made = [folder for folder in (workspace.root, *workspace.root.parents) if not folder.exists()]
    try:
        workspace.root.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"{workspace.root} is not a folder. Give -w a folder.") from None
    lock_file, holder = workspace.root / _LOCK, workspace.root / _HOLDER
    was_locked_before = lock_file.exists()
    lock = FileLock(lock_file, thread_local=False)
    try:
        lock.acquire(timeout=_PATIENCE_SECONDS)
    except Timeout:
        raise BusyError(
            f"{workspace.root} is locked by {last_holder(workspace) or 'another process'}. "
            "One run works on a workspace at a time: wait for it to end, then run again."
        ) from None
    is_interrupted = False
    try:
        stopped = None
        if description := last_holder(workspace):
            stopped = Holder(description, datetime.fromtimestamp(holder.stat().st_mtime, UTC))
        since = f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC"
        holder.write_text(f"process {os.getpid()} on {socket.gethostname()}, since {since}")
        yield stopped
    except BaseException as error:
        is_interrupted = is_interruption(error)
        raise
    finally:
        if not (is_interrupted and workspace.database.exists()):
            holder.unlink(missing_ok=True)
        if not was_locked_before and not workspace.database.exists():
            lock_file.unlink(missing_ok=True)
            with suppress(OSError):
                for folder in made:
                    folder.rmdir()
        lock.release()


def last_holder(workspace: Workspace) -> str | None:
    """Return who holds the workspace, or who was stopped while holding it."""
    try:
        return (workspace.root / _HOLDER).read_text()
    except FileNotFoundError:
        return None


def is_locked(workspace: Workspace) -> bool:
    try:
        with FileLock(workspace.root / _LOCK, blocking=False):
            return False
    except (Timeout, PermissionError):
        # A monitor that may not write here cannot tell a run from a killed one.
        return last_holder(workspace) is not None
