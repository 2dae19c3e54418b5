"""Connecting to PostgreSQL, with no password in any message."""

import os
from pathlib import Path
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict
from pydantic import SecretStr

from choicechain.support.errors import InputError

_TIMEOUT_SECONDS = 10
# Without these, a server that vanishes in mid-statement holds the run for over two hours.
_KEEPALIVES = {"keepalives_idle": 30, "keepalives_interval": 10, "keepalives_count": 6}


def connection_parts(secret: SecretStr | None, setting: str) -> dict[str, Any]:
    """Return the connection string's parts. No message quotes it, as libpq's own would."""
    text = secret.get_secret_value() if secret else ""
    try:
        parts = conninfo_to_dict(text)
    except psycopg.Error:
        parts = {}
    # A bare @ or / in a URL's password spills part of it into the parts that errors quote.
    spilled = [str(parts.get(name, "")) for name in ("host", "port", "dbname")]
    is_port = spilled[1].replace(",", "").isdigit() or not spilled[1]
    if not parts or not is_port or any("@" in part[1:] for part in spilled):
        raise InputError(
            f"{setting} is not a connection string. Write it as "
            "postgresql://user:password@host:5432/database, with any @ / : ? # % or space in the "
            "password percent-encoded, or as host=... user=... password=... dbname=..."
        )
    defaults = {"connect_timeout": _TIMEOUT_SECONDS, **_KEEPALIVES}
    if "service" not in parts:
        defaults |= _without_hidden_certificate()
    return {**defaults, **parts, "client_encoding": "UTF8"}


def _without_hidden_certificate() -> dict[str, Any]:
    """If libpq may not look for a client certificate, its TLS fails and it tries plain text."""
    try:
        Path("~/.postgresql/postgresql.crt").expanduser().stat()
    except (FileNotFoundError, NotADirectoryError, RuntimeError):
        pass
    except OSError:
        if not os.environ.keys() & {"PGSSLCERT", "PGSERVICE"}:
            return {"sslcert": f"{os.devnull}/none"}
    return {}


def reason_of(error: psycopg.Error, parts: dict[str, Any]) -> str:
    reason = " ".join(str(error).split()).rstrip(".")
    for secret in filter(None, (parts.get("password"), parts.get("sslpassword"))):
        reason = reason.replace(secret, "***")
    return reason
