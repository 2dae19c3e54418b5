"""One writer at a time in a workspace, by a lock that the operating system frees on any exit."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime

from filelock import FileLock, Timeout

from choicechain.errors import InputError, MachineError
from choicechain.workspace import Workspace


@contextmanager
def locked(workspace: Workspace) -> Iterator[None]:
    """Hold the workspace, making it if need be. A new one that stays empty is removed again."""
    made = [folder for folder in (workspace.root, *workspace.root.parents) if not folder.exists()]
    try:
        workspace.root.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"{workspace.root} is not a folder. Give -w a folder.") from None
    lock_file, holder = workspace.root / ".lock", workspace.root / ".lock-holder"
    lock = FileLock(lock_file, thread_local=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        who = "another process"
        with suppress(FileNotFoundError):
            who = holder.read_text() or who
        raise MachineError(
            f"{workspace.root} is in use by {who}. Wait for it to end, then run again."
        ) from None
    try:
        since = f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC"
        holder.write_text(f"process {os.getpid()} on {socket.gethostname()}, since {since}")
        yield
    finally:
        holder.unlink(missing_ok=True)
        if made and all(path == lock_file for path in workspace.root.iterdir()):
            lock_file.unlink(missing_ok=True)
            with suppress(OSError):
                for folder in made:
                    folder.rmdir()
        lock.release()
