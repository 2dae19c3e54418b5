"""The PostgreSQL tables, keys, comments and views, made from the table definitions."""

import hashlib
from collections.abc import Iterator, Sequence
from typing import Any

import psycopg
from psycopg.sql import SQL, Composed, Identifier, Literal

from choicechain.modelling.tables import TABLES, VERSIONS_COLUMNS, Column

# PostgreSQL cannot index a value of over 2,704 bytes, and a wide assortment's list is longer.
OFFERED_KEY = Column("offered_key", "text", "A checksum of `offered`, for keys and joins.")


def create_schema(connection: psycopg.Connection[Any], schema: str) -> None:
    """Create what is missing. If nothing is, no statement takes a lock that would stall readers."""
    statements = list(_statements(schema))
    script = "\n".join(statement.as_string(connection) for statement in statements)
    signature = (
        f"The published versions. Layout {hashlib.sha256(script.encode()).hexdigest()[:12]}."
    )
    versions = Identifier(schema, "versions")
    comment = "select obj_description(to_regclass(%s), 'pg_class')"
    if connection.execute(comment, [versions.as_string(connection)]).fetchone() == (signature,):
        return
    # A role that was given a schema may lack the right to create one, even "if not exists".
    if not connection.execute("select from pg_namespace where nspname = %s", [schema]).rowcount:
        connection.execute(SQL("create schema {}").format(Identifier(schema)))
    for statement in statements:
        connection.execute(statement)
    connection.execute(SQL("comment on table {} is {}").format(versions, Literal(signature)))


def _statements(schema: str) -> Iterator[Composed]:
    versions = Identifier(schema, "versions")
    yield from _table(schema, "versions", VERSIONS_COLUMNS, SQL("primary key (version)").format())
    yield SQL("create unique index if not exists one_live on {} (is_live) where is_live").format(
        versions
    )
    for table in TABLES.values():
        has_offered = "offered" in table.key
        columns = (*table.columns, OFFERED_KEY) if has_offered else table.columns
        key = [OFFERED_KEY.name if name == "offered" else name for name in table.key]
        constraints = SQL("primary key ({}), foreign key (version) references {} on delete cascade")
        keyed = constraints.format(_names(["version", "segment", *key]), versions)
        yield from _table(schema, table.name, columns, keyed)
        whole, view = Identifier(schema, table.name), Identifier(schema, f"current_{table.name}")
        yield SQL(
            "create or replace view {} as select {} from {} "
            "where version = (select version from {} where is_live)"
        ).format(view, _names([column.name for column in table.columns]), whole, versions)
        yield SQL("comment on table {} is {}").format(whole, Literal(table.description))
        yield SQL("comment on view {} is {}").format(view, Literal(table.description))
        yield from _comments(schema, f"current_{table.name}", table.columns)


def _table(
    schema: str, name: str, columns: Sequence[Column], constraints: Composed
) -> Iterator[Composed]:
    table = Identifier(schema, name)
    typed = [SQL("{} {}").format(Identifier(column.name), SQL(column.kind)) for column in columns]
    yield SQL("create table if not exists {} ({}, {})").format(
        table, SQL(", ").join(typed), constraints
    )
    yield from _comments(schema, name, columns)


def _comments(schema: str, relation: str, columns: Sequence[Column]) -> Iterator[Composed]:
    for column in columns:
        yield SQL("comment on column {} is {}").format(
            Identifier(schema, relation, column.name), Literal(column.description)
        )


def _names(names: Sequence[str]) -> Composed:
    return SQL(", ").join(map(Identifier, names))
