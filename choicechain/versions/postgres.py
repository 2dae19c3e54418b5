"""A copy of the published versions in PostgreSQL."""

import hashlib
import json
from pathlib import Path
from typing import Any

import polars as pl
import psycopg
from psycopg import sql
from psycopg.conninfo import conninfo_to_dict

from choicechain.modelling.tables import TABLES
from choicechain.settings.operating import PublishSettings
from choicechain.support.errors import InputError, MachineError
from choicechain.versions.folders import live_version
from choicechain.versions.history import intact_version, manifests, versions_table, versions_to_keep
from choicechain.versions.postgres_schema import OFFERED_KEY, create_schema

_TIMEOUT_SECONDS = 10


def parse_connection(settings: PublishSettings) -> dict[str, Any]:
    """Return the connection string's parts. No message quotes it, as libpq's own would."""
    text = settings.postgres.get_secret_value() if settings.postgres else ""
    try:
        parts = conninfo_to_dict(text)
    except psycopg.Error:
        parts = {}
    # A bare @ or / in a URL's password spills part of it into the parts that errors quote.
    spilled = [str(parts.get(name, "")) for name in ("host", "port", "dbname")]
    is_port = spilled[1].replace(",", "").isdigit() or not spilled[1]
    if not parts or not is_port or any("@" in part[1:] for part in spilled):
        raise InputError(
            "publish.postgres is not a connection string. Write it as "
            "postgresql://user:password@host:5432/database, with any @ / : ? # % or space in the "
            "password percent-encoded, or as host=... user=... password=... dbname=..."
        )
    return {"connect_timeout": _TIMEOUT_SECONDS, "client_encoding": "UTF8", **parts}


def mirror(published: Path, settings: PublishSettings) -> list[int]:
    """In one transaction, add the versions that PostgreSQL lacks and point it at the live one.

    Returns the versions added. Raises MachineError if the server may answer later.
    """
    parts = parse_connection(settings)
    try:
        with psycopg.connect(**parts) as connection:
            return _mirror(connection, published, settings)
    except psycopg.Error as error:
        reason = " ".join(str(error).split()).rstrip(".")
        for secret in filter(None, (parts.get("password"), parts.get("sslpassword"))):
            reason = reason.replace(secret, "***")
        kind = MachineError if isinstance(error, psycopg.OperationalError) else InputError
        raise kind(reason) from None


def _mirror(
    connection: psycopg.Connection[Any], published: Path, settings: PublishSettings
) -> list[int]:
    schema, live = settings.postgres_schema, live_version(published)
    connection.execute("set local lock_timeout = '60s'")
    connection.execute("select pg_advisory_xact_lock(hashtext(%s))", [f"choicechain {schema}"])
    create_schema(connection, schema)
    versions = sql.Identifier(schema, "versions")
    known = sql.SQL("select version, published_at, inputs_sha256 from {}").format(versions)
    present = {row[0]: row for row in connection.execute(known)}
    history = manifests(published)
    listing = versions_table(history, None)
    own = {row[0]: row for row in listing.select("version", "published_at", "inputs_sha256").rows()}
    if any(n > max(own, default=0) or own.get(n, row) != row for n, row in present.items()):
        raise InputError(
            f'the schema "{schema}" holds the versions of another workspace. Give this one its '
            "own publish.postgres_schema, or drop that schema"
        )
    added = []
    for number in sorted(own.keys() - present.keys()):
        version = intact_version(published, number)
        if version is not None:
            _copy(connection, versions, listing.filter(version=number))
            for name in TABLES:
                _copy(connection, sql.Identifier(schema, name), _keyed(version.table(name)))
            added.append(number)
    if live not in (*present, *added):
        raise InputError(f"the live version, {live}, is damaged. Roll back to another")
    # Two statements, as the index that allows one live version is checked row by row.
    for change in (
        "false where is_live and version <> %s",
        "true where not is_live and version = %s",
    ):
        connection.execute(sql.SQL(f"update {{}} set is_live = {change}").format(versions), [live])
    if settings.keep_versions:
        kept = versions_to_keep(history, live, settings.keep_versions)
        retire = sql.SQL("delete from {} where not is_live and version <> all(%s)")
        connection.execute(retire.format(versions), [kept])
    return added


def _keyed(rows: pl.DataFrame) -> pl.DataFrame:
    if "offered" not in rows.columns:
        return rows
    keys = [
        hashlib.sha256(json.dumps(offered).encode()).hexdigest()[:32]
        for offered in rows["offered"].to_list()
    ]
    return rows.with_columns(pl.Series(OFFERED_KEY.name, keys, pl.String))


def _copy(connection: psycopg.Connection[Any], table: sql.Identifier, rows: pl.DataFrame) -> None:
    columns = sql.SQL(", ").join(map(sql.Identifier, rows.columns))
    with connection.cursor().copy(
        sql.SQL("copy {} ({}) from stdin").format(table, columns)
    ) as copy:
        for row in rows.iter_rows():
            copy.write_row(row)
