"""The child process of `server.local_server`. It stops when its standard input closes."""

import gc
import os
import signal
import sys
import threading
import time

from choicechain.flows.server import HOST

_GRACE_SECONDS = 8


def _stop_when_input_closes() -> None:
    """The parent closes it to stop the server, and the system does if the parent is killed."""
    while os.read(sys.stdin.fileno(), 1):
        pass
    os.killpg(0, signal.SIGTERM)
    time.sleep(_GRACE_SECONDS)
    os.killpg(0, signal.SIGKILL)


def main(kind: str, port: str) -> None:
    threading.Thread(target=_stop_when_input_closes, daemon=True).start()
    # Starting makes millions of objects that all stay, and Python would search them often.
    gc.set_threshold(50_000)
    if kind == "embedded":
        import uvicorn
        from prefect.server.api.server import create_app

        app = create_app(ephemeral=True, final=True)
        uvicorn.run(app, host=HOST, port=int(port), log_level="error")
    else:
        import runpy

        sys.argv = ["prefect", "server", "start", "--host", HOST, "--port", port]
        runpy.run_module("prefect", run_name="__main__")


if __name__ == "__main__":
    main(*sys.argv[1:])
