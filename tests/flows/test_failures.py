"""Wherever a run fails, `status` says so and one alert is sent."""

import json
import os
from contextlib import suppress

import pytest
from prefect import get_client
from prefect.exceptions import ParameterTypeError, TerminationSignal
from prefect.flow_engine import run_flow
from prefect.settings import PREFECT_API_URL, temporary_settings
from prefect.states import Crashed

from choicechain.flows.connection import forget_stale_certificates
from choicechain.flows.nightly import nightly
from choicechain.pipeline.runs.alerts import Reporter
from choicechain.settings.loading import load_alert_settings
from choicechain.support.workspace import Workspace


@pytest.fixture
def told(command, first_nights, webhook, monkeypatch):
    """Publish in `w`, and give a way to get the one failure that was recorded and announced."""
    url, alerts = webhook
    first_nights(1)
    monkeypatch.setenv("CHOICECHAIN_ALERTS__WEBHOOK", url)

    def failure():
        status, alert = json.loads(command("status", "-w", "w", "--json").out), alerts.get_nowait()
        assert (status["last_outcome"], status["problems"]) == ("failed", alert["problems"])
        assert alerts.empty()
        return alert["text"]

    return failure


@pytest.mark.parametrize(("status", "advice"), [(401, "AUTH_STRING"), (404, "ends in /api")])
def test_a_server_that_is_healthy_but_refuses(command, told, web_server, status, advice):
    url = web_server(lambda _, path, __: (200 if path.endswith("/health") else status, {}))
    os.environ["PREFECT_API_URL"] = url = url.replace("//", "//me:secret@")
    with temporary_settings({PREFECT_API_URL: url}):
        result = command("run", "-w", "w")
        assert (result.code, advice in result.err, advice in told()) == (1, True, True)
        assert "secret" not in result.err


def test_a_server_that_refuses_only_after_the_check(command, told, web_server, monkeypatch):
    monkeypatch.setattr("choicechain.flows.launch.check_server", lambda: None)
    os.environ["PREFECT_API_URL"] = url = web_server(lambda *_: (403, {}))
    with temporary_settings({PREFECT_API_URL: url}):
        assert command("run", "-w", "w").code == 1
    assert "refused the login (status 403)" in told()


def test_slips_on_the_command_line_and_a_serve_that_keeps_restarting(command, told):
    assert command("run", "-w", "w", "--as-of", "yesterday").code == 2
    assert "is not a day" in told()
    assert command("run", "-w", "w", "--set", "window.days").code == 2
    assert "KEY=VALUE" in told()
    assert command("backfill", "-w", "w", "--from", "2026-03-02", "--to", "2026-03-01").code == 2
    assert "Swap them" in told()
    for _ in range(3):
        assert command("serve", "-w", "w").code == 2
    assert "nothing to load" in told()


def test_a_slip_in_the_config_is_announced_to_the_webhook_that_it_names(command, told, tmp_path):
    url = os.environ.pop("CHOICECHAIN_ALERTS__WEBHOOK")
    (tmp_path / "c.toml").write_text(f'[solver]\nmethod = auto\n\n[alerts]\nwebhook = "{url}"\n')
    assert command("run", "-w", "w", "-c", "c.toml").code == 2
    assert "not valid TOML" in told()


def test_a_termination_signal(told, tmp_path):
    reporter = Reporter(Workspace(tmp_path / "w"), load_alert_settings(None, ()))
    with pytest.raises(TerminationSignal), reporter.watching(), reporter.watching():
        raise TerminationSignal(15)
    assert "stopped by a signal" in told()


def test_a_deployments_run_that_fails_outside_the_flows_code(flow_command, told):
    with get_client(sync_client=True) as client:
        deployment = client.create_deployment(client.create_flow(nightly), "failing")
        inside, unstarted, killed = (
            client.create_flow_run_from_deployment(deployment, parameters={"workspace": "w"} | more)
            for more in ({"logs": ["gone.csv"]}, {"as_of": "never"}, {})
        )
    with pytest.raises(ValueError, match="no such file"):
        run_flow(nightly, inside, inside.parameters)
    assert "no such file" in told()
    with suppress(ParameterTypeError):
        run_flow(nightly, unstarted, unstarted.parameters)
    assert "as_of" in told()
    for hook in nightly.on_crashed_hooks:
        hook(nightly, killed, Crashed(message="Process exited with status code: -9."))
    assert "status code: -9" in told()


def test_a_certificate_file_is_forgotten_only_if_it_is_stale(monkeypatch, tmp_path):
    import certifi

    for path, is_kept in ((certifi.where(), True), (str(tmp_path / "gone.pem"), False)):
        monkeypatch.setenv("SSL_CERT_FILE", path)
        forget_stale_certificates()
        assert ("SSL_CERT_FILE" in os.environ) == is_kept
