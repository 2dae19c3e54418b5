import json
import os
import shutil
import subprocess
import tempfile
import threading
import uuid
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from queue import Queue

import psycopg
import pytest
from psycopg.conninfo import make_conninfo

from choicechain.pipeline.driver import run_night
from tests.shops import visits, write_log


@pytest.fixture(scope="session")
def postgres_server():
    """The connection string of a server that listens only on a socket in a private folder."""
    # Debian keeps the server's programs off the PATH.
    initdb = shutil.which("initdb") or max(
        Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=""
    )
    if not initdb:
        pytest.skip("PostgreSQL's initdb is not on the PATH; on Debian, apt-get install postgresql")
    user = "nobody" if os.geteuid() == 0 else None  # PostgreSQL refuses to run as root.

    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)

        def run(program, *arguments):
            command = [Path(initdb).resolve().with_name(program), "--pgdata=data", *arguments]
            subprocess.run(command, check=True, cwd=folder, user=user)

        run(
            "initdb",
            "--username=postgres",
            "--auth=trust",
            "--encoding=UTF8",
            "--no-locale",
            "--no-sync",
        )
        run("pg_ctl", "start", "--options", f"-h '' -k '{folder}' -p 5432")
        yield make_conninfo(host=folder, port=5432, user="postgres", dbname="postgres")
        run("pg_ctl", "stop", "--mode=immediate")


@pytest.fixture
def postgres(postgres_server):
    """The connection string of a new, empty database."""
    name = f"test_{uuid.uuid4().hex}"
    with psycopg.connect(postgres_server, autocommit=True) as connection:
        connection.execute(f"create database {name}")
    return make_conninfo(postgres_server, dbname=name)


@pytest.fixture
def web_server():
    """Start a server on loopback. `answer(method, path, body)` gives a status and headers."""
    servers = []

    def start(answer):
        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                status, headers = answer(self.command, self.path, body)
                self.send_response(status)
                for header in {"Content-Length": "0", **headers}.items():
                    self.send_header(*header)
                self.end_headers()

            do_GET = do_POST

            def log_message(self, *_):
                pass

        servers.append(server := HTTPServer(("127.0.0.1", 0), Handler))
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        return f"http://127.0.0.1:{server.server_port}"

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


@pytest.fixture
def webhook(web_server):
    """A URL on loopback, and a queue of the JSON that is posted to it."""
    received = Queue()

    def receive(method, path, body):
        received.put(json.loads(body))
        return 204, {}

    return f"{web_server(receive)}/hook-token", received


@pytest.fixture(scope="session")
def _nights(tmp_path_factory):
    return tmp_path_factory.mktemp("nights")


def _publish(workspace, drop, number, overrides=(), **log):
    rows = visits(number, day=f"2026-{1 + number // 28:02d}-{1 + number % 28:02d}", **log)
    path = write_log(drop / f"{number}.csv", rows)
    return run_night(workspace, [path], "solver.method=mnl", *overrides)


@pytest.fixture
def publish_night(tmp_path, _nights):
    """Publish the visits of one more day in the workspace `w`."""

    def publish(number, *overrides, **log):
        # A usual day keeps its path, so that after `first_nights` it is the same file again.
        drop = tmp_path / "drop" if log else _nights
        return _publish(tmp_path / "w", drop, number, overrides, **log)

    return publish


@pytest.fixture
def first_nights(tmp_path, _nights):
    """Make `w` what `publish_night` of 0, 1... would, from nights that are run once a process."""

    def copy(count, target=tmp_path / "w"):
        if not (kept := _nights / f"after-{count}").exists():
            draft = Path(tempfile.mkdtemp(dir=_nights)) / "w"
            if count > 1:
                copy(count - 1, draft)
            _publish(draft, _nights, count - 1)
            draft.rename(kept)
        shutil.copytree(kept, target)

    return copy
