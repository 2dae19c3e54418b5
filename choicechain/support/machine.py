"""What this machine can do: its operating system, and the cores and memory of a process."""

import ctypes
import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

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


def usable_cores(root: Path = Path("/")) -> int:
    """A container sees all of its host's cores, and is throttled beyond its quota."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    return min([cores, *_quotas(root)])


def _quotas(root: Path) -> Iterator[int]:
    """Yield the CPU limits of this process's control groups and their ancestors, in cores."""
    try:
        groups = (root / "proc/self/cgroup").read_text(errors="replace").splitlines()
    except OSError:
        return
    for line in groups:
        _, controllers, group = line.split(":", 2)
        if controllers and "cpu" not in controllers.split(","):
            continue
        files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
        own = PurePosixPath(group.lstrip("/"))
        for level in (own, *own.parents):
            folder = root / "sys/fs/cgroup" / controllers / level
            # No limit is a missing file, "max" or -1.
            with suppress(OSError, ValueError):
                words = " ".join((folder / name).read_text() for name in files).split()
                quota, period = map(int, words)
                if quota > 0:
                    yield math.ceil(quota / period)
