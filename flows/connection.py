"""Whether a Prefect server can be used, and plain words for when it cannot."""

import os
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import urlsplit

from choicechain.pipeline.runs.alerts import is_reported
from choicechain.support.errors import MachineError
from choicechain.support.messages import log


def forget_stale_certificates() -> None:
    """Prefect loads SSL_CERT_FILE for every client, even one on loopback. Call before importing."""
    if path := os.environ.get("SSL_CERT_FILE"):
        try:
            ssl.create_default_context(cafile=path)
        except OSError:
            log.warning(
                f"SSL_CERT_FILE, {path}, holds no certificates, so the usual ones are used."
            )
            del os.environ["SSL_CERT_FILE"]


def check_server() -> None:
    """Ask for something that needs the login, which Prefect's /health does not."""
    from prefect import get_client

    try:
        with get_client(sync_client=True) as client:
            # The health check gives up sooner on a server that is down.
            if error := client.api_healthcheck():
                raise error
            client.read_flows(limit=1)
            client.raise_for_api_version_mismatch()
    except Exception as error:
        raise _explained(error) from None


@contextmanager
def server_faults_explained() -> Iterator[None]:
    """For what Prefect raises around a flow's code: the server may go away after it was checked."""
    import httpx

    try:
        yield
    except Exception as error:
        is_servers = isinstance(error, httpx.HTTPError) or isinstance(
            error.__cause__, httpx.HTTPError
        )
        if not is_servers or is_reported(error):
            raise
        raise _explained(error) from None


def _explained(error: BaseException) -> MachineError:
    """The error's own text is left out, as it quotes the URL with any password in it."""
    import httpx
    from prefect.settings import PREFECT_API_URL

    error = error.__cause__ if isinstance(error.__cause__, httpx.HTTPError) else error
    address = urlsplit(PREFECT_API_URL.value() or "").netloc.rpartition("@")[2]
    status = error.response.status_code if isinstance(error, httpx.HTTPStatusError) else None
    if status in (401, 403):
        fault = f"refused the login (status {status}). Check PREFECT_API_AUTH_STRING or "
        fault += "PREFECT_API_KEY."
    elif status:
        fault = f"answered with status {status}. Check its log, and that PREFECT_API_URL is its "
        fault += "API's address, which usually ends in /api."
    elif isinstance(error, httpx.HTTPError):
        fault = f"does not answer ({type(error).__name__}). Start it, or unset PREFECT_API_URL."
    else:
        fault = f"cannot be used ({type(error).__name__}). Check PREFECT_API_URL, that it runs "
        fault += "Prefect 3, and the proxy and certificate variables."
    return MachineError(f"The Prefect server at {address} {fault}")
