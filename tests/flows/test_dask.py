import os
import signal
import threading
import time
from contextlib import suppress

import dask
import psutil
import pytest
from distributed import Client, LocalCluster

from choicechain.flows.dask_cluster import dask_runner
from choicechain.flows.server import free_port
from choicechain.support.errors import MachineError
from tests.shops import all_tables, visits, write_log


@pytest.fixture
def cluster():
    on_loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **on_loopback) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_dask_gives_the_local_tables_even_if_a_worker_is_killed(flow_command, cluster):
    write_log("log.csv", *(visits(seed, 5000, segment=f"s{seed}") for seed in range(20)))
    assert flow_command("run", "log.csv", "-w", "local").code == 0
    on_dask = ("--set", f"compute.dask={cluster.scheduler.address}")
    assert flow_command("run", "log.csv", "-w", "calm", *on_dask).code == 0
    assert all_tables("calm") == all_tables("local")

    pids, killed = cluster.run(os.getpid), []

    def kill_a_busy_worker():
        deadline = time.monotonic() + 60
        while not killed and time.monotonic() < deadline:
            for worker, tasks in cluster.processing().items():
                if tasks and not killed:
                    os.kill(pids[worker], signal.SIGKILL)
                    killed.append(worker)
            time.sleep(0.01)

    killer = threading.Thread(target=kill_a_busy_worker)
    killer.start()
    result = flow_command("run", "log.csv", "-w", "shaken", *on_dask)
    killer.join()
    assert (result.code, len(killed)) == (0, 1)
    assert all_tables("shaken") == all_tables("local")


def test_a_scheduler_that_is_down_gets_a_message(flow_command, monkeypatch):
    monkeypatch.setattr("choicechain.flows.dask_cluster._PATIENCE_SECONDS", 0.2)
    nowhere = f"compute.dask=tcp://127.0.0.1:{free_port()}"
    result = flow_command("run", write_log("log.csv"), "--set", nowhere)
    assert result.code == 1
    assert "No Dask worker could be reached" in result.err


def listening():
    found = set()
    for process in [psutil.Process(), *psutil.Process().children()]:
        with suppress(psutil.NoSuchProcess):
            found |= {each.laddr for each in process.net_connections() if each.status == "LISTEN"}
    return found


def test_a_local_cluster_listens_on_loopback_alone():
    before = listening()
    with dask_runner("local", 1) as (_, threads):
        assert threads == 1
        assert {address.ip for address in listening() - before} == {"127.0.0.1"}


@pytest.mark.parametrize("lost", ["workers", "scheduler"])
def test_a_cluster_that_is_lost_in_mid_run_ends_the_wait(lost, monkeypatch):
    monkeypatch.setattr("choicechain.flows.dask_cluster._PATIENCE_SECONDS", 1)
    on_loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "1s"}),
        LocalCluster(n_workers=1, processes=False, **on_loopback) as cluster,
        pytest.raises(MachineError, match="lost every worker or its scheduler"),
        dask_runner(cluster.scheduler_address, 1) as (runner, _),
    ):
        assert runner.client.submit(time.sleep, 1.5).result() is None  # Slow is not lost.
        waiting = runner.client.submit(abs, -1, resources={"never": 1})
        cluster.scale(0) if lost == "workers" else cluster.sync(cluster.scheduler.close)
        waiting.result(timeout=60)
