"""Databases that are not as a fresh one is, and versions that a server cannot take."""

import random
import re
import socket
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import polars as pl
import psycopg
import pytest
from psycopg.conninfo import make_conninfo

from choicechain.modelling.tables import TABLES
from choicechain.settings.operating import PublishSettings
from choicechain.support.errors import InputError
from choicechain.versions.postgres import mirror, parse_connection
from choicechain.versions.version import Version
from tests.shops import table


def run(postgres, statement):
    with psycopg.connect(postgres, autocommit=True, client_encoding="UTF8") as connection:
        cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else None


def contents(postgres, schema):
    names = ["versions", *TABLES, *(f"current_{name}" for name in TABLES)]
    rows = "select to_jsonb(t)::text from {}.{} t order by 1"
    return {name: run(postgres, rows.format(schema, name)) for name in names}


@pytest.fixture
def published(first_nights, tmp_path):
    first_nights(3)
    return tmp_path / "w/published"


def test_a_version_that_is_refused_blocks_no_other(published, postgres, monkeypatch, caplog):
    # No log can bring these names now, but versions of release 0.1 may hold them.
    names, read = {1: "a\0b", 3: "c\0"}, Version.scan

    def with_bad_names(version, name):
        bad = names.get(version.manifest.version)
        rows = read(version, name)
        return rows.with_columns(segment=pl.lit(bad)) if bad else rows

    monkeypatch.setattr(Version, "scan", with_bad_names)
    monkeypatch.setattr("choicechain.support.messages.log.propagate", True)
    settings, listing = PublishSettings(postgres=postgres), "table choicechain.versions order by 1"
    with pytest.raises(InputError, match=r"live version, 3, was refused.*withdraw"):
        mirror(published, settings)
    assert [row[:2] for row in run(postgres, listing)] == [(2, False)]
    del names[3]
    assert mirror(published, settings) == [3]
    assert [row[:2] for row in run(postgres, listing)] == [(2, False), (3, True)]
    assert "PostgreSQL lacks version 1, which was refused" in caplog.text


def test_ids_too_long_for_an_index_are_copied_whole_and_stay_unique(
    publish_night, postgres, tmp_path
):
    # Random, as PostgreSQL compresses a key before it measures it.
    long = random.Random(0).randbytes(1500).hex()
    for number, segment in enumerate(["short", long, long]):
        assert publish_night(number, f"publish.postgres={postgres}", segment=segment).problems == []
    arrivals = run(postgres, "table choicechain.current_arrivals")
    assert sorted(arrivals) == sorted(table(tmp_path / "w", "arrivals").rows())
    assert long in {row[1] for row in arrivals}
    with pytest.raises(psycopg.errors.UniqueViolation):
        run(postgres, "insert into choicechain.counts select * from choicechain.counts")


def test_what_was_dropped_is_made_and_filled_again_under_any_name(published, postgres):
    settings, undisturbed = (
        PublishSettings(postgres=postgres, postgres_schema=name, keep_versions=2)
        for name in ("100%s {x}", "undisturbed")
    )
    mirror(published, undisturbed)
    assert mirror(published, settings) == [2, 3]
    for damage in (
        "drop view {}.current_arrivals",
        "drop table {}.transitions cascade",
        "alter table {}.metrics drop column loss cascade",
    ):
        run(postgres, damage.format('"100%s {x}"'))
        assert mirror(published, settings) == []
        assert contents(postgres, '"100%s {x}"') == contents(postgres, "undisturbed")
    run(postgres, "drop table undisturbed.versions cascade")
    with pytest.raises(InputError, match='no table "versions"'):
        mirror(published, undisturbed)


@pytest.mark.parametrize("encoding", ["LATIN1", "WIN1252", "SQL_ASCII"])
def test_a_database_of_another_encoding_gets_ids_whole_or_not_at_all(
    publish_night, postgres_server, tmp_path, encoding
):
    name = f"test_{uuid.uuid4().hex}"
    run(postgres_server, f"create database {name} encoding '{encoding}' template template0")
    postgres = make_conninfo(postgres_server, dbname=name)
    setting = f"publish.postgres={postgres}"
    assert publish_night(0, setting, segment="café").problems == []
    arrivals = run(postgres, "table choicechain.current_arrivals")
    assert sorted(arrivals) == sorted(table(tmp_path / "w", "arrivals").rows())
    [(comment,)] = run(postgres, "select obj_description('choicechain.arrivals'::regclass)")
    assert comment.startswith("λ: " if encoding == "SQL_ASCII" else "lambda: ")

    problems = publish_night(1, setting, segment="茶").problems
    assert ("Use a UTF8 database" in "".join(problems)) == (encoding != "SQL_ASCII")


def test_a_home_that_cannot_be_searched_does_not_turn_tls_off(tmp_path, monkeypatch):
    # A link to itself fails as a hidden home does, and for root too.
    (tmp_path / ".postgresql").symlink_to(".postgresql")
    monkeypatch.setenv("HOME", str(tmp_path))

    def first_byte_after_offering_tls(connect):
        def offer():
            with listener, listener.accept()[0] as peer:
                peer.recv(8)
                peer.sendall(b"S")
                return peer.recv(1)

        listener = socket.create_server(("127.0.0.1", 0))
        address = f"host=127.0.0.1 port={listener.getsockname()[1]} gssencmode=disable"
        with ThreadPoolExecutor(1) as aside, pytest.raises(psycopg.OperationalError):
            heard = aside.submit(offer)
            connect(address)
        return heard.result()

    def as_a_run_does(address):
        psycopg.connect(**parse_connection(PublishSettings(postgres=address)))

    handshake = b"\x16"
    assert first_byte_after_offering_tls(psycopg.connect) != handshake
    assert first_byte_after_offering_tls(as_a_run_does) == handshake


def test_the_service_has_a_home_that_it_may_read():
    unit = (Path(__file__).parents[2] / "infra/choicechain.service").read_text()
    [state] = re.findall("^StateDirectory=(.+)", unit, re.MULTILINE)
    assert f"\nEnvironment=HOME=/var/lib/{state}\n" in unit
