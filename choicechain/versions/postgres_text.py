"""Comments and messages, for a database whose encoding lacks some of their characters."""

from typing import Any

import psycopg

_PLAIN = str.maketrans({"λ": "lambda", "ρ": "rho", "−": "-", "–": "-", "≥": ">=", "≤": "<="})


def holds_any_text(connection: psycopg.Connection[Any]) -> bool:
    """SQL_ASCII stores the bytes that it is given."""
    return connection.info.parameter_status("server_encoding") in ("UTF8", "SQL_ASCII")


def spelt_for(connection: psycopg.Connection[Any], text: str) -> str:
    if holds_any_text(connection):
        return text
    codec = str(connection.info.parameter_status("server_encoding")).replace("WIN", "cp")
    plain = text.translate(_PLAIN)
    try:
        return plain.encode(codec, "replace").decode(codec)
    except LookupError:
        return plain.encode("ascii", "replace").decode()
