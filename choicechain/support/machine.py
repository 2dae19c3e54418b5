"""What this machine can do: its operating system, and the memory of a process."""

import ctypes
import os
import sys
from contextlib import suppress

from choicechain.support.errors import InputError

IS_WINDOWS = sys.platform == "win32"
# The C library's M_TRIM_THRESHOLD and M_MMAP_THRESHOLD, and the most that it raises them to itself.
_USUAL_THRESHOLDS = {-1: 64 << 20, -3: 32 << 20}


def require_posix() -> None:
    """A workspace needs files replaced under their readers, and the server a process group."""
    if IS_WINDOWS:
        raise InputError(
            "A workspace cannot be run or changed on Windows. Use WSL or a container, or "
            "`choicechain fit LOG -o FOLDER`, which needs none."
        )


def reuse_freed_memory() -> None:
    """Dask has its workers hand each array back to the system, which triples a fit's time."""
    if sys.platform == "linux" and "MALLOC_TRIM_THRESHOLD_" in os.environ:
        with suppress(AttributeError):  # Only the GNU library has the setting.
            for setting, size in _USUAL_THRESHOLDS.items():
                ctypes.CDLL(None).mallopt(setting, size)


def release_freed_memory() -> None:
    """The C library keeps what NumPy has freed, which Polars and DuckDB can then not use."""
    if sys.platform == "linux":
        with suppress(AttributeError):  # Only the GNU library has the call.
            ctypes.CDLL(None).malloc_trim(0)
