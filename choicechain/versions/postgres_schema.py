"""The PostgreSQL tables, keys, comments and views, made from the table definitions."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import psycopg
from psycopg.sql import SQL, Composed, Identifier, Literal

from choicechain.modelling.tables import TABLES, VERSIONS_COLUMNS, Column, Table
from choicechain.support.errors import InputError
from choicechain.support.vocabulary import listed
from choicechain.versions.postgres_text import spelt_for

# PostgreSQL cannot index a value of over 2,704 bytes, and a wide assortment's list is longer.
OFFERED_KEY = Column("offered_key", "text", "A checksum of `offered`, for keys and joins.")
_ONE_LIVE = "one_live"
_FOUND_COLUMNS = """
select relname::text, attname::text
from pg_namespace
join pg_class on relnamespace = pg_namespace.oid
join pg_attribute on attrelid = pg_class.oid
where nspname = %s and attnum > 0 and not attisdropped
"""
_KEYS = """
select conname::text from pg_constraint where conrelid = to_regclass(%s) and contype in ('p', 'u')
"""


def create_schema(connection: psycopg.Connection[Any], schema: str) -> list[str]:
    """Create what is missing, and return the tables whose rows must be written again.

    If nothing is missing, no statement takes a lock that would stall readers.
    """
    statements = list(_statements(schema, partial(spelt_for, connection)))
    script = "\n".join(statement.as_string(connection) for statement in statements)
    signature = (
        f"The published versions. Layout {hashlib.sha256(script.encode()).hexdigest()[:12]}."
    )
    found = set(connection.execute(_FOUND_COLUMNS, [schema]))
    lacking = {relation for relation, _ in set(_wanted_columns()) - found}
    versions = Identifier(schema, "versions")
    comment = "select obj_description(to_regclass(%s), 'pg_class')"
    signed = connection.execute(comment, [versions.as_string(connection)]).fetchone()
    if signed == (signature,) and not lacking:
        return []
    relations = {relation for relation, _ in found}
    if "versions" not in relations and (others := sorted(relations & TABLES.keys())):
        raise InputError(
            f'the schema "{schema}" has {listed(others)} but no table "versions", so those are '
            "left over or not choicechain's. Drop them, or set another publish.postgres_schema"
        )
    # A role that was given a schema may lack the right to create one, even "if not exists".
    if not connection.execute("select from pg_namespace where nspname = %s", [schema]).rowcount:
        connection.execute(SQL("create schema {}").format(Identifier(schema)))
    for statement in statements:
        connection.execute(statement)
    connection.execute(SQL("comment on table {} is {}").format(versions, Literal(signature)))
    return [name for name in TABLES if name in lacking]


def key_by_checksums(connection: psycopg.Connection[Any], schema: str, table: Table) -> None:
    """Replace the table's key with one that ids of any length fit.

    Only a table that needs it gets it, as replication and other tools look for a primary key.
    """
    whole = Identifier(schema, table.name)
    for (name,) in connection.execute(_KEYS, [whole.as_string(connection)]).fetchall():
        connection.execute(SQL("alter table {} drop constraint {}").format(whole, Identifier(name)))
    texts = {column.name for column in _stored_columns(table) if column.kind == "text"}
    parts = (
        SQL("md5({})" if name in texts else "{}").format(Identifier(name)) for name in _key(table)
    )
    connection.execute(
        SQL("create unique index if not exists {} on {} ({})").format(
            Identifier(f"{table.name}_checksums"), whole, SQL(", ").join(parts)
        )
    )


def _key(table: Table) -> list[str]:
    own = (OFFERED_KEY.name if name == "offered" else name for name in table.key)
    return ["version", "segment", *own]


def _stored_columns(table: Table) -> tuple[Column, ...]:
    return (*table.columns, OFFERED_KEY) if "offered" in table.key else table.columns


def _wanted_columns() -> Iterator[tuple[str, str]]:
    yield _ONE_LIVE, "is_live"
    yield from (("versions", column.name) for column in VERSIONS_COLUMNS)
    for table in TABLES.values():
        yield from ((table.name, column.name) for column in _stored_columns(table))
        yield from ((f"current_{table.name}", column.name) for column in table.columns)


def _statements(schema: str, spelt: Callable[[str], str]) -> Iterator[Composed]:
    def comments(relation: str, columns: Sequence[Column]) -> Iterator[Composed]:
        for column in columns:
            yield SQL("comment on column {} is {}").format(
                Identifier(schema, relation, column.name), spelt(column.description)
            )

    versions = Identifier(schema, "versions")
    yield from _table(versions, VERSIONS_COLUMNS, SQL("primary key (version)").format())
    yield from comments("versions", VERSIONS_COLUMNS)
    yield SQL("create unique index if not exists {} on {} (is_live) where is_live").format(
        Identifier(_ONE_LIVE), versions
    )
    for table in TABLES.values():
        whole, view = Identifier(schema, table.name), Identifier(schema, f"current_{table.name}")
        keyed = SQL("{} ({}), foreign key (version) references {} on delete cascade").format(
            SQL("unique" if table.has_null_keys else "primary key"),
            _names(_key(table)),
            versions,
        )
        yield from _table(whole, _stored_columns(table), keyed)
        yield SQL(
            "create or replace view {} as select {} from {} "
            "where version = (select version from {} where is_live)"
        ).format(view, _names([column.name for column in table.columns]), whole, versions)
        yield SQL("comment on table {} is {}").format(whole, spelt(table.description))
        yield SQL("comment on view {} is {}").format(view, spelt(table.description))
        yield from comments(table.name, _stored_columns(table))
        yield from comments(f"current_{table.name}", table.columns)


def _table(
    table: Identifier, columns: Sequence[Column], constraints: Composed
) -> Iterator[Composed]:
    typed = [SQL("{} {}").format(Identifier(column.name), SQL(column.kind)) for column in columns]
    yield SQL("create table if not exists {} ({}, {})").format(
        table, SQL(", ").join(typed), constraints
    )
    additions = (SQL("add column if not exists {}").format(column) for column in typed)
    yield SQL("alter table {} {}").format(table, SQL(", ").join(additions))


def _names(names: Sequence[str]) -> Composed:
    return SQL(", ").join(map(Identifier, names))
