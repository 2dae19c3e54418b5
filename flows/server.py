"""A Prefect server on loopback that lives no longer than the process that started it.

Nothing here imports Prefect until it must, so the server starts while the caller is importing.
"""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from tempfile import TemporaryFile

from filelock import FileLock

from choicechain.support.errors import MachineError

HOST = "127.0.0.1"
_START_SECONDS = 300
_STOP_SECONDS = 10
# The catalogue of block types takes seconds to fill, and a saved block brings its own type. The
# memo is off too, or it would tell a later server with a UI that the catalogue had been filled.
_ONLY_FOR_THE_UI = (
    "PREFECT_SERVER_UI_ENABLED",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION",
)


def free_port(preferred: int = 0) -> int:
    """Return `preferred` if nothing listens on it, and otherwise any free port."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, preferred))
        except OSError:
            probe.bind((HOST, 0))
        return int(probe.getsockname()[1])


@contextmanager
def local_server(
    port: int, *, is_embedded: bool, meanwhile: Callable[[], object] = lambda: None
) -> Iterator[str]:
    """Yield the API's address. An embedded server has no UI and fires no schedule."""
    api = f"http://{HOST}:{port}/api"
    home = Path(os.environ.get("PREFECT_HOME", "~/.prefect")).expanduser()
    home.mkdir(parents=True, exist_ok=True)
    # A proxy must never be asked for loopback, and the client reads that from the environment.
    for name in ("NO_PROXY", "no_proxy"):
        os.environ[name] = ",".join(filter(None, (os.environ.get(name), HOST)))
    environment = {
        "PREFECT_UI_STATIC_DIRECTORY": str(home / "ui"),
        **{name: value for name, value in os.environ.items() if "CHOICECHAIN_" not in name},
        "PREFECT_API_URL": api,
        **(dict.fromkeys(_ONLY_FOR_THE_UI, "false") if is_embedded else {}),
    }
    kind = "embedded" if is_embedded else "full"
    command = [sys.executable, "-P", "-m", "choicechain.flows.server_process", kind, str(port)]
    # Two servers that create Prefect's database at the same moment both fail.
    starting = FileLock(home / "choicechain-start.lock")
    with TemporaryFile() as output:
        starting.acquire()
        server = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            env=environment,
            start_new_session=True,
        )
        try:
            meanwhile()
            if not _answers(server, port):
                output.seek(0)
                last_words = output.read().decode(errors="replace").strip().splitlines()[-3:]
                raise MachineError(
                    f"Prefect's server did not start. Check its files in {home}, or point "
                    "PREFECT_HOME at an empty folder. It said: " + "\n".join(last_words)
                )
            starting.release()
            yield api
        finally:
            starting.release()
            with suppress(subprocess.TimeoutExpired):
                server.communicate(timeout=_STOP_SECONDS)
            server.kill()
            server.wait()


def _answers(server: subprocess.Popen[bytes], port: int) -> bool:
    deadline = time.monotonic() + _START_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        connection = HTTPConnection(HOST, port, timeout=5)
        try:
            connection.request("GET", "/api/health")
            if connection.getresponse().status == 200:
                return True
        except (OSError, HTTPException):
            pass
        finally:
            connection.close()
        time.sleep(0.05)
    return False
