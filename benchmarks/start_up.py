"""The demo against an empty Prefect flow, and `--help` against importing NumPy."""

import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from choicechain.support.prefect_defaults import switch_off_telemetry

_EMPTY_FLOW = "from prefect import flow\n\n@flow\ndef empty(): pass\n\nempty()\n"
_COMMAND = str(Path(sys.executable).with_name("choicechain"))


def seconds(command: list[str], folder: Path) -> float:
    """Time a command as on a new machine: Prefect's home does not exist yet."""
    with TemporaryDirectory(dir=folder) as scratch:
        environment = os.environ | {
            "PREFECT_HOME": f"{scratch}/prefect",
            "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "300",
        }
        environment.pop("PREFECT_API_URL", None)
        started = time.perf_counter()
        subprocess.run(command, cwd=scratch, env=environment, check=True, capture_output=True)
        return time.perf_counter() - started


def compare(label: str, own: list[str], baseline: list[str], repeats: int, folder: Path) -> None:
    pairs = [(seconds(own, folder), seconds(baseline, folder)) for _ in range(repeats)]
    ours, theirs = (median(side) for side in zip(*pairs, strict=True))
    print(f"{label}: {ours:.3f} s against {theirs:.3f} s, {ours / theirs:.2f} times")


def main() -> None:
    switch_off_telemetry()
    with TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "empty.py").write_text(_EMPTY_FLOW)
        compare("--help", [_COMMAND, "--help"], [sys.executable, "-c", "import numpy"], 15, folder)
        compare("demo", [_COMMAND, "demo"], [sys.executable, str(folder / "empty.py")], 3, folder)


if __name__ == "__main__":
    main()
