import json
import math
import os
import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest

from choicechain.pipeline.driver import run_night
from choicechain.support.locking import last_holder
from choicechain.support.workspace import Workspace
from tests.pipeline.nights_cut_short import SecondNight
from tests.pipeline.write_steps import FINISHED, stop_at
from tests.shops import all_tables, ask, write_log


@pytest.mark.long
def test_a_kill_at_any_write_leaves_a_whole_version_and_the_next_run_recovers(tmp_path):
    night, live = SecondNight(tmp_path), []
    assert night.cut_short(stop_at, math.inf, "copy") == FINISHED
    for state in sorted((tmp_path / "states").iterdir(), key=lambda path: int(path.name)):
        shutil.rmtree(night.home)
        state.rename(night.home)
        live.append(night.check_whole_then_recovered())
    # Real kills, spread over the night and on either side of going live, must end as the copies do.
    last_before = live.count("v000001")
    for step in {*range(1, len(live), 15), last_before, last_before + 1}:
        assert night.cut_short(stop_at, step, "kill") == -signal.SIGKILL
        assert night.check_whole_then_recovered() == live[step - 1]
    assert len(live) > 30
    assert live == sorted(live)
    assert set(live) == {"v000001", "v000002"}


def test_a_second_run_is_told_who_is_working_and_a_killed_one_leaves_nothing_behind(
    flow_command, tmp_path
):
    write_log("log.csv")
    run_night("undisturbed", ["log.csv"])
    own_server = {name: value for name, value in os.environ.items() if name != "PREFECT_API_URL"}
    run = [sys.executable, "-m", "choicechain", "run", "log.csv", "-w", "w"]
    home = Workspace(tmp_path / "w")
    with subprocess.Popen(run, env=own_server, stderr=subprocess.DEVNULL) as first:
        try:
            while not home.database.exists():
                assert first.poll() is None
                time.sleep(0.005)
            first.send_signal(signal.SIGSTOP)
            servers = psutil.Process(first.pid).children()
            second = flow_command("run", "log.csv", "-w", "w")
            assert second.code == 2
            assert f"locked by process {first.pid} " in second.err
            assert json.loads(flow_command("status", "-w", "w", "--json").out)["is_running"]
        finally:
            first.kill()

    assert "Last run: interrupted" in flow_command("status", "-w", "w").out
    assert flow_command("run", "log.csv", "-w", "w").code == 0
    assert all_tables("w") == all_tables("undisturbed")
    assert (last_holder(home), ask("w", "select count(*) from versions")) == (None, [(1,)])
    _, alive = psutil.wait_procs(servers, timeout=15)
    assert servers
    assert all(server.status() == psutil.STATUS_ZOMBIE for server in alive)
