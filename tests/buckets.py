"""A real S3 server on loopback, reached through a relay that can fail as a network does."""

import http.client
import os
import shutil
import subprocess
import sys
import threading
import time
import uuid
from contextlib import closing, suppress
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote

import pytest

from choicechain.flows.server import free_port

ACCESS_KEY, SECRET_KEY = "made-up-access-key", "made-up-secret-key"
CUT, HALF = "no answer", "half of the answer"


@pytest.fixture(scope="session")
def s3_port(tmp_path_factory):
    program = shutil.which("minio") or shutil.which("minio", path=Path(sys.prefix, "minio/bin"))
    if not program:
        pytest.skip("MinIO is not installed; see docs/development.md")
    folder, port = tmp_path_factory.mktemp("minio"), free_port()
    environment = {
        "HOME": str(folder),
        "MINIO_ROOT_USER": ACCESS_KEY,
        "MINIO_ROOT_PASSWORD": SECRET_KEY,
        **dict.fromkeys(("MINIO_UPDATE", "MINIO_CALLHOME_ENABLE", "MINIO_BROWSER"), "off"),
    }
    command = [program, "server", "--quiet", "--address", f"127.0.0.1:{port}", folder / "data"]
    with subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL) as server:
        try:
            while not _is_ready(port):
                assert server.poll() is None
                time.sleep(0.1)
            yield port
        finally:
            server.kill()


def _is_ready(port):
    with suppress(OSError), closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
        connection.request("GET", "/minio/health/cluster")
        return connection.getresponse().status == 200
    return False


class Relay(ThreadingHTTPServer):
    """`meddle(method, path)` is called before each request, and may return CUT or HALF."""

    def __init__(self, port):
        super().__init__(("127.0.0.1", 0), _Forwarder)
        self.port, self.requests = port, []
        self.meddle = lambda method, path: None

    def handle_error(self, *_):
        """A client that was killed hangs up."""

    def fail_after(self, count, fault=CUT):
        self.requests = []
        self.meddle = lambda *_: fault if len(self.requests) > count else None

    def mend(self):
        self.fail_after(float("inf"))

    def asked(self, method):
        """Return the keys, in order. A listing has none."""
        paths = (path for verb, path in self.requests if verb == method and "?" not in path)
        return [path.split("/", 2)[2] for path in paths]


class _Forwarder(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_GET(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        request = (self.command, unquote(self.path))
        self.server.requests.append(request)
        fault, self.close_connection = self.server.meddle(*request), True
        if fault == CUT:
            return
        with closing(http.client.HTTPConnection("127.0.0.1", self.server.port)) as connection:
            connection.request(self.command, self.path, body, dict(self.headers))
            answer = connection.getresponse()
            content = answer.read()
        self.send_response_only(answer.status)
        headers = {"Content-Length": len(content), **dict(answer.getheaders())}
        headers.pop("Transfer-Encoding", None)
        for header in {**headers, "Connection": "close"}.items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(content[: len(content) // 2] if fault == HALF else content)

    do_HEAD = do_PUT = do_POST = do_DELETE = do_GET

    def log_message(self, *_):
        pass


class Store:
    """A new bucket. Its own methods go straight to the server, and the product's by the relay."""

    def __init__(self, port, relay, environment):
        from s3fs import S3FileSystem

        self.files = S3FileSystem(endpoint_url=f"http://127.0.0.1:{port}", use_listings_cache=False)
        self.name, self.relay, self.environment = uuid.uuid4().hex, relay, environment
        self.url, self._by_tag = f"s3://{self.name}", {}
        self.files.mkdir(self.name)

    def put(self, key, content):
        self.files.pipe_file(
            f"{self.name}/{key}", content.encode() if isinstance(content, str) else content
        )
        return f"{self.url}/{key}"

    def upload(self, folder, prefix):
        for path in Path(folder).rglob("*"):
            if path.is_file():
                self.put(f"{prefix}/{path.relative_to(folder)}", path.read_bytes())
        return f"{self.url}/{prefix}"

    def contents(self, prefix):
        root = f"{self.name}/{prefix}/"
        found = {}
        for name, listed in self.files.find(root, detail=True).items():
            # A tag is a digest of the content, so what was fetched once need not be again.
            if listed["ETag"] not in self._by_tag:
                self._by_tag[listed["ETag"]] = self.files.cat_file(name)
            found[Path(name.removeprefix(root))] = self._by_tag[listed["ETag"]]
        return found


@cache
def _shared_loader(search_path):
    from botocore.loaders import create_loader

    return create_loader(search_path)


@pytest.fixture
def s3(s3_port, monkeypatch):
    import fsspec.config
    import s3fs

    relay = Relay(s3_port)
    threading.Thread(target=relay.serve_forever, args=[0.01], daemon=True).start()
    for name in list(os.environ):
        if name.startswith(("AWS_", "FSSPEC_")) or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    environment = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{relay.server_port}",
        "AWS_ACCESS_KEY_ID": ACCESS_KEY,
        "AWS_SECRET_ACCESS_KEY": SECRET_KEY,
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "AWS_MAX_ATTEMPTS": "1",
    }
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setitem(fsspec.config.conf, "s3", {})
    monkeypatch.setitem(fsspec.config.conf, "s3a", {})
    # Each session would parse S3's description anew, which takes longer than a test's requests.
    monkeypatch.setattr("botocore.session.create_loader", _shared_loader)
    monkeypatch.setattr(s3fs.S3FileSystem, "retries", 1)
    yield Store(s3_port, relay, environment)
    relay.shutdown()
    relay.server_close()
