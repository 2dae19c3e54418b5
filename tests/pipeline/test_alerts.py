"""Alerts against receivers that are busy, moved, behind a proxy, or particular."""

import json
import os
import socket
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from types import SimpleNamespace

import pytest

from choicechain.flows.server import free_port
from choicechain.pipeline.driver import run_night
from choicechain.pipeline.runs.status import status_of
from choicechain.pipeline.runs.webhook import post_alert
from choicechain.support.workspace import Workspace
from tests.shops import write_log


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    slept = []
    clock = SimpleNamespace(sleep=slept.append)
    monkeypatch.setattr("choicechain.pipeline.runs.webhook.time", clock)
    return slept


@pytest.fixture
def scripted(web_server):
    """A server that gives these answers and then accepts, and the requests that it got."""

    def start(*answers):
        left, got = list(answers), []

        def answer(method, path, body):
            got.append((method, path, json.loads(body)))
            return left.pop(0) if left else (204, {})

        return web_server(answer), got

    return start


def test_a_busy_receiver_is_tried_again_when_it_asks(scripted, pauses):
    later = format_datetime(datetime.now(UTC) + timedelta(seconds=90), usegmt=True)
    url, got = scripted(
        (408, {"Retry-After": "soon"}), (429, {"Retry-After": "30"}), (503, {"Retry-After": later})
    )
    assert post_alert(url, "hello", {}) is None
    assert len(got) == 4
    assert pauses == [1, 30, pytest.approx(80, abs=10)]


@pytest.mark.parametrize(
    "answer", [(404, {}), (429, {"Retry-After": "86400"}), (302, {"Location": "/login"})]
)
def test_what_cannot_pass_in_time_is_given_up_at_once(scripted, answer):
    url, got = scripted(answer)
    assert (post_alert(url, "hello", {}), len(got)) == (f"status {answer[0]}", 1)


def test_a_redirect_keeps_the_alert_and_a_circle_ends(scripted):
    url, got = scripted((307, {"Location": "/b"}), (308, {"Location": "/c"}))
    assert post_alert(url, "hello", {}) is None
    assert got[-1] == ("POST", "/c", {"text": "hello"})
    url, _ = scripted(*[(307, {"Location": "/"})] * 50)
    assert post_alert(url, "hello", {}) == "status 307"


def test_a_stale_certificate_file_stops_no_alert(webhook, monkeypatch, tmp_path):
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "gone.pem"))
    assert post_alert(webhook[0], "hello", {}) is None


def test_a_socks_proxy_is_used_and_never_gone_round(webhook, monkeypatch):
    url, alerts = webhook

    def be_proxy_and_receiver():
        with listener, listener.accept()[0] as peer:
            for reply in (b"\5\0", b"\5\0\0\1" + bytes(6)):
                peer.recv(1024)
                peer.sendall(reply)
            request = b""
            while not request.endswith(b"}"):
                request += peer.recv(1024)
            peer.sendall(b"HTTP/1.1 204 No Content\r\n\r\n")
            return request

    listener = socket.create_server(("127.0.0.1", 0))
    listener.settimeout(30)
    monkeypatch.setenv("ALL_PROXY", f"socks5://127.0.0.1:{listener.getsockname()[1]}")
    with ThreadPoolExecutor(1) as aside:
        request = aside.submit(be_proxy_and_receiver)
        assert post_alert(url, "hello", {}) is None
    assert request.result().endswith(b'{"text": "hello"}')
    monkeypatch.setenv("ALL_PROXY", f"socks4://me:secret@127.0.0.1:{free_port()}")
    reason = post_alert(url, "hello", {})
    assert ("ALL_PROXY" in reason, "secret" in reason, alerts.empty()) == (True, False, True)


def test_chats_get_their_own_field_within_their_limit_and_no_markup(scripted):
    url, got = scripted()
    discord, text = f"{url}/api/webhooks/{10**18}/to-ken", "<!channel> " + "🍵" * 1500
    for address in (discord, f"{discord}/slack"):
        assert post_alert(address, text, {"problems": [text]}) is None
    plain, slack = (body for _, _, body in got)
    assert plain.keys() == {"content", "allowed_mentions"}
    for shown in (plain["content"], slack["text"]):
        assert 1990 < len(shown.encode("utf-16-le")) / 2 <= 2000
    assert "<!" not in slack["text"]
    assert slack["problems"] == [text]


def test_a_refused_file_is_announced_until_an_alert_arrives(scripted, tmp_path):
    url, got = scripted((404, {}))
    write_log(tmp_path / "drop/good.csv")
    (tmp_path / "drop/bad.csv").write_text("offered,chosen\na|b,c\n")
    night = (tmp_path / "w", [str(tmp_path / "drop")], "solver.method=mnl", f"alerts.webhook={url}")

    assert run_night(*night).problems
    assert "did not reach alerts.webhook" in status_of(Workspace(tmp_path / "w")).warnings[-1]
    assert run_night(*night).problems
    assert not run_night(*night).problems
    assert ["bad.csv" in body["text"] for _, _, body in got] == [True, True]


def test_a_run_that_was_killed_is_announced_by_the_next(
    first_nights, publish_night, webhook, tmp_path
):
    url, alerts = webhook
    first_nights(1)
    holder, later = tmp_path / "w/.lock-holder", datetime.now().timestamp() + 0.001
    holder.write_text("process 1 on till")
    os.utime(holder, (later, later))
    for _ in range(2):
        assert publish_night(0, f"alerts.webhook={url}").problems == []
    assert "was killed (process 1 on till)" in alerts.get_nowait()["text"]
    assert alerts.empty()
