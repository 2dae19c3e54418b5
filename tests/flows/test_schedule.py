import json
import os
import re
import socket
import subprocess
import sys
import time
from datetime import UTC, date, datetime
from pathlib import Path

import httpx
import pytest
from prefect import get_client
from prefect.blocks.notifications import CustomWebhookNotificationBlock
from prefect.flow_engine import run_flow
from prefect.states import Scheduled

from choicechain.flows.business_day import business_day
from choicechain.flows.nightly import nightly
from choicechain.flows.server import free_port
from choicechain.settings.loading import load_settings
from tests.shops import DESIGN, ask, live_name, table, visits, write_log

MNL = ("--set", "solver.method=mnl")


def days(*numbers):
    return [visits(number, day=date(2026, 3, number)) for number in numbers]


def first_run(ui, state):
    wanted = {
        "flow_runs": {"state": {"name": {"any_": [state]}}},
        "sort": "EXPECTED_START_TIME_ASC",
    }
    deadline = time.monotonic() + 120
    with httpx.Client(timeout=60) as client:
        while not (runs := client.post(f"{ui}/api/flow_runs/filter", json=wanted).json()):
            assert time.monotonic() < deadline, f"no run became {state}"
            time.sleep(0.5)
    return runs[0]


def test_a_schedule_fires_on_a_real_server_publishes_and_alerts(tmp_path, webhook, prefect_home):
    url, alerts = webhook
    write_log(
        tmp_path / "drop/log.csv", visits(segment="good"), visits(segment="bad", offered=DESIGN[1:])
    )
    (tmp_path / "c.toml").write_text(
        f'input.paths = ["drop"]\ncoverage.require_design = true\n'
        f'[schedule]\ncron = "0 2 * * *"\ntimezone = "Asia/Tokyo"\nport = {free_port()}'
    )
    environment = os.environ | {
        "PREFECT_HOME": str(prefect_home),
        "PREFECT_RUNNER_POLL_FREQUENCY": "1",
    }
    serve = [sys.executable, "-m", "choicechain", "serve", "-c", "c.toml", "-w", "w"]
    serve += ["--set", f"alerts.webhook={url}"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(serve, cwd=tmp_path, env=environment, **pipes) as server:
        try:
            lines = server.stdout.readline() + server.stdout.readline()
            ui, port = re.search(r"UI is at (http://127\.0\.0\.1:(\d+))", lines).groups()
            scheduled = first_run(ui, "Scheduled")
            # The scheduler's run is made due, so that no clock is waited for and no second fires.
            due = {"type": "SCHEDULED", "state_details": {"scheduled_time": str(datetime.now(UTC))}}
            address = f"{ui}/api/flow_runs/{scheduled['id']}/set_state"
            httpx.post(address, json={"state": due, "force": True}, timeout=60).raise_for_status()
            alert = alerts.get(timeout=240)
            assert httpx.get(f"{ui}/api/block_types/slug/slack-webhook").status_code == 200
            assert httpx.get(ui, follow_redirects=True).status_code == 200
            [deployment] = httpx.post(f"{ui}/api/deployments/filter").json()
            assert first_run(ui, "Held")["id"] == scheduled["id"]
        finally:
            server.terminate()
        output = server.communicate(timeout=60)[0]

    assert (server.returncode, "Traceback" in output) == (0, False)
    assert (alert["outcome"], alert["version"]) == ("held", 1)
    assert 'Segment "bad" is held back' in alert["text"]
    assert set(table(tmp_path / "w", "arrivals")["segment"]) == {"good"}
    assert deployment["schedules"][0]["schedule"]["timezone"] == "Asia/Tokyo"
    start = datetime.fromisoformat(scheduled["expected_start_time"]).astimezone(UTC)
    assert (scheduled["auto_scheduled"], f"{start:%H:%M}") == (True, "17:00")
    assert "hook-token" not in json.dumps(deployment) + output
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", int(port)))


def test_an_embedded_server_leaves_the_catalogue_of_blocks_to_one_with_a_ui(prefect_api):
    assert httpx.get(f"{prefect_api}/block_types/slug/slack-webhook").status_code == 404
    assert not list(Path(os.environ["PREFECT_HOME"]).glob("memo*"))


def test_the_business_day_follows_the_shops_clock():
    due = datetime(2026, 3, 2, 17, tzinfo=UTC)
    assert business_day(due, load_settings(None, [])) == date(2026, 3, 1)
    assert business_day(due, load_settings(None, ["input.timezone=Asia/Tokyo"])) == date(2026, 3, 2)


def test_late_runs_fit_the_night_they_were_due_and_never_go_back(flow_command):
    parameters = {
        "workspace": "w",
        "logs": [write_log("log.csv", *days(1, 2, 3, 4))],
        "overrides": [MNL[1]],
    }
    with get_client(sync_client=True) as client:
        deployment = client.create_deployment(client.create_flow(nightly), "late")
        for day in (4, 3):
            due = Scheduled(scheduled_time=datetime(2026, 3, day, 2, tzinfo=UTC))
            run = client.create_flow_run_from_deployment(deployment, state=due)
            run_flow(nightly, run, parameters)
    versions = ask("w", "select last_day, is_live from versions")
    assert versions == [(date(2026, 3, 3), True), (date(2026, 3, 2), False)]


def test_a_backfill_resumes_and_moves_the_pointer_only_forward(flow_command):
    options = ("-w", "w", *MNL, "--set", "window.days=2")
    log = write_log("log.csv", *days(1, 2, 3, 4))
    assert flow_command("run", log, *options, "--as-of", "2026-03-03").code == 0
    assert (
        flow_command("backfill", *options, "--from", "2026-03-01", "--to", "2026-03-01").code == 0
    )
    assert flow_command("run", *options, "--as-of", "2026-03-03").out.startswith("Already")
    assert live_name("w") == "v000001"

    assert (
        flow_command("backfill", *options, "--from", "2026-03-01", "--to", "2026-03-04").code == 0
    )
    windows = ask("w", "select day(first_day), day(last_day), is_live from versions")
    assert windows == [(2, 3, False), (1, 1, False), (1, 2, False), (3, 4, True)]


def test_a_failure_alerts_the_webhook_and_a_notification_block(flow_command, webhook):
    url, alerts = webhook
    typo = flow_command("run", "-w", "w", "--set", f"alerts.webhook={url}", "--set", "windw.days=1")
    assert typo.code == 2
    assert 'no setting "windw.days"' in alerts.get_nowait()["text"]

    del os.environ["CHOICECHAIN_ALERTS__WEBHOOK"]
    # Prefect records a block's URL, and another test searches this server's files for the token.
    url = url.removesuffix("hook-token")
    block = CustomWebhookNotificationBlock(name="ops", url=url, json_data={"said": "{{body}}"})
    block.save("ops", overwrite=True)
    Path("log.csv").write_text("offered,chosen\na|b,c\n")
    assert flow_command("run", "log.csv", "--set", "alerts.block=custom-webhook/ops").code == 2
    assert "not offered" in alerts.get_nowait()["said"]

    lost = flow_command("run", "log.csv", "--set", "alerts.block=custom-webhook/nobody")
    assert "The alert was not sent" in lost.err
    assert "not offered" in lost.err
