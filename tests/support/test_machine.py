"""Containers, and Windows as far as Linux can play it."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import choicechain as cc
from choicechain.settings.loading import load_settings
from tests.shops import PRODUCTS, write_log


def test_the_variables_of_a_kubernetes_service_are_no_settings(monkeypatch):
    plain = load_settings()
    for service in ("CHOICECHAIN", "CHOICECHAIN_SCHEDULE"):
        for name, value in {
            "SERVICE_HOST": "127.0.0.1",
            "SERVICE_PORT": "4200",
            "SERVICE_PORT_HTTP": "4200",
            "PORT": "tcp://127.0.0.1:4200",
            "PORT_4200_TCP": "tcp://127.0.0.1:4200",
            "PORT_4200_TCP_ADDR": "127.0.0.1",
        }.items():
            monkeypatch.setenv(f"{service}_{name}", value)
    assert load_settings() == plain
    monkeypatch.setenv("CHOICECHAIN_SCHEDULE_PORT", "4300")
    assert load_settings().schedule.port == 4300
    monkeypatch.setenv("CHOICECHAIN_PORT", "4300")
    with pytest.raises(cc.InputError, match="is no setting"):
        load_settings()


@pytest.fixture
def windows(monkeypatch):
    open_file, fsync = os.open, os.fsync
    fcntl = pytest.importorskip("fcntl")

    def open_no_folder(path, flags, *more, **named):
        # shutil.rmtree opens folders only where the system allows it, and passes dir_fd.
        if not named and Path(path).is_dir():
            raise PermissionError(13, "Permission denied", str(path))
        return open_file(path, flags, *more, **named)

    def fsync_only_writers(descriptor):
        if not fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE:
            raise OSError(9, "Bad file descriptor")
        fsync(descriptor)

    monkeypatch.setattr("choicechain.support.machine.IS_WINDOWS", True)
    monkeypatch.setattr(os, "open", open_no_folder)
    monkeypatch.setattr(os, "fsync", fsync_only_writers)
    for name in ("fork", "killpg", "setsid", "getuid", "geteuid", "sched_getaffinity", "statvfs"):
        monkeypatch.delattr(os, name, raising=False)
    for name in ("SIGKILL", "SIGALRM", "SIGPIPE", "SIGHUP"):
        monkeypatch.delattr(signal, name)


def test_windows_is_refused_a_night_at_once_but_can_fit_load_and_answer(command, windows):
    log = write_log("log.csv")
    nights = ("--from", "2026-03-01", "--to", "2026-03-02")
    for arguments in (["run", log], ["serve", log], ["demo"], ["backfill", log, *nights]):
        result = command(*arguments)
        assert (result.code, "Use WSL" in result.err) == (2, True)
    assert list(Path().iterdir()) == [Path(log)]

    assert command("fit", log, "-o", "out", "--set", "solver.method=mnl").code == 0
    assert list(cc.load("out").products) == PRODUCTS
    Path("prices.csv").write_text("product,revenue\n" + "".join(f"{p},2\n" for p in PRODUCTS))
    for answer in (
        ["predict", "a", "b"],
        ["delist"],
        ["optimize", "--revenues", "prices.csv"],
    ):
        assert command(*answer, "-w", "out").code == 0


def test_a_worker_that_dask_started_reuses_the_pages_of_its_arrays():
    script = """
import resource
from choicechain.support.machine import reuse_freed_memory
for _ in range(2):
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    for _ in range(100):
        bytearray(250_000)
    print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
    reuse_freed_memory()
"""
    environment = os.environ | {"MALLOC_TRIM_THRESHOLD_": "65536"}
    faults = subprocess.check_output([sys.executable, "-c", script], env=environment)
    as_started, afterwards = map(int, faults.split())
    assert afterwards < as_started / 10
