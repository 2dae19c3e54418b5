import itertools
import os
import re
import signal
import threading
from pathlib import Path

import psycopg
import pytest
from prefect import get_client

from choicechain.flows.server import free_port
from choicechain.modelling.simulation.visits import random_shop
from choicechain.modelling.tables import TABLES
from choicechain.pipeline.driver import run_night
from choicechain.settings.operating import PublishSettings
from choicechain.tasks.stages import mirror_to_postgres
from choicechain.versions.folders import folder_name
from choicechain.versions.postgres import mirror
from tests.pipeline.nights_cut_short import PROCESSES
from tests.pipeline.write_steps import FINISHED, kill_mirror_at
from tests.shops import ask, live_name, snapshot, table, visits, write_log
from tests.versions.polling import poll_files

PASSWORD = "correct-horse-battery"


def select(postgres, sql):
    with psycopg.connect(postgres) as connection:
        return connection.execute(sql).fetchall()


def test_the_views_show_the_live_tables_with_keys_and_comments(command, postgres):
    names = ["O'Brien\"; drop table x", "{a,b}\\N", *(f"{n} " + "é€" * 300 + "." for n in range(3))]
    rows = visits(shop=random_shop(names, 0), offered=[names, names[1:], names[:2]], segment="%s'")
    rows.write_parquet("log.parquet")
    for _ in range(2):
        run_night("w", ["log.parquet"], f"publish.postgres={postgres}")
    for name in TABLES:
        found = select(postgres, f"select * from choicechain.current_{name}")
        assert sorted(found) == sorted(table("w", name).rows())
    comment = "select col_description('choicechain.current_transitions'::regclass, 3)"
    assert select(postgres, comment) == [("The product that is missing.",)]
    with pytest.raises(psycopg.errors.UniqueViolation):
        select(postgres, "insert into choicechain.counts select * from choicechain.counts")


def test_the_queries_in_the_docs_agree_on_duckdb_and_postgresql(command, postgres):
    run_night(
        "w",
        [
            write_log(
                "log.csv", visits(offered=[["a", "b"], ["a"], ["a", "c"]]), visits(segment="x")
            )
        ],
        f"publish.postgres={postgres}",
    )
    page = (Path(__file__).parents[2] / "docs/tables.md").read_text()
    queries = re.findall(r"```sql\n(.*?)```", page, flags=re.DOTALL)
    assert len(queries) == 3
    for query in queries:
        for_postgres = re.sub(
            rf"(from|join) ({'|'.join(TABLES)})\b", r"\1 choicechain.current_\2", query
        )
        assert sorted(select(postgres, for_postgres)) == sorted(ask("w", query)) != []


def test_rollback_and_retention_reach_postgresql(command, publish_night, postgres):
    setting = f"publish.postgres={postgres}"
    for number in range(3):
        publish_night(number, setting)
    assert command("rollback", 1, "-w", "w", "--set", setting).code == 0
    publish_night(2, setting, "publish.keep_versions=1")
    assert select(postgres, "select distinct version from choicechain.current_arrivals") == [(1,)]
    assert select(postgres, "select distinct version from choicechain.counts order by 1") == [
        (1,),
        (3,),
    ]


def test_a_kill_at_any_statement_changes_nothing_and_the_next_write_catches_up(
    publish_night, postgres, tmp_path
):
    def contents(schema):
        names = ["versions", *TABLES, *(f"current_{name}" for name in TABLES)]
        rows = "select t::text from {}.{} t order by 1"
        with psycopg.connect(postgres) as connection:
            return [connection.execute(rows.format(schema, name)).fetchall() for name in names]

    publish_night(0, f"publish.postgres={postgres}")
    publish_night(1)
    published, before = tmp_path / "w/published", contents("choicechain")
    for step in itertools.count(1):
        child = PROCESSES.Process(
            target=kill_mirror_at, args=(step, published, PublishSettings(postgres=postgres))
        )
        child.start()
        child.join()
        if child.exitcode == FINISHED:
            break
        assert child.exitcode == -signal.SIGKILL
        assert contents("choicechain") == before
    assert step > len(TABLES)
    mirror(published, PublishSettings(postgres=postgres, postgres_schema="undisturbed"))
    assert contents("choicechain") == contents("undisturbed") != before


def test_another_workspaces_schema_is_left_alone(publish_night, postgres, tmp_path):
    publish_night(0, f"publish.postgres={postgres}")
    other = (
        tmp_path / "other",
        [write_log(tmp_path / "other.csv")],
        f"publish.postgres={postgres}",
    )
    assert "another workspace" in run_night(*other).problems[0]
    run_night(*other, 'publish.postgres_schema=my "other" schema')
    assert select(postgres, 'select count(*) from "my ""other"" schema".versions') == [(1,)]


def test_a_server_that_is_down_is_caught_up_with_and_its_password_goes_nowhere(
    flow_command, postgres, webhook, monkeypatch
):
    monkeypatch.setattr(mirror_to_postgres, "retry_delay_seconds", 0)
    url, alerts = webhook
    common = ("-w", "w", "--set", "solver.method=mnl", "--set", f"alerts.webhook={url}")
    down = f"publish.postgres=postgresql://me:{PASSWORD}@127.0.0.1:{free_port()}/db"
    first = flow_command("run", write_log("1.csv"), *common, "--set", down)
    assert (first.code, live_name("w")) == (3, "v000001")
    assert "PostgreSQL was not updated" in first.err
    alert = alerts.get_nowait()

    up = f"publish.postgres={postgres} password={PASSWORD}"
    second = flow_command("run", write_log("2.csv", visits(1)), *common, "--set", up)
    assert second.code == 0
    live = select(postgres, "select version, is_live from choicechain.versions order by 1")
    assert live == [(1, False), (2, True)]
    del os.environ["CHOICECHAIN_PUBLISH__POSTGRES"]
    assert flow_command("rollback", "-w", "w").code == 3

    from prefect.logging.handlers import APILogWorker
    from prefect.settings import get_current_settings

    APILogWorker.drain_all()
    with get_client(sync_client=True) as client:
        records = str([client.read_flow_runs(), client.read_artifacts(), client.read_logs()])
    assert "PostgreSQL was not updated" in records
    stored = [*snapshot("w").values(), *snapshot(get_current_settings().home).values()]
    for secret in (PASSWORD, "hook-token"):
        assert secret not in f"{first} {second} {alert} {records}"
        assert not any(secret.encode() in content for content in stored)


@pytest.mark.parametrize("password", ["sec@ret", "sec/ret", "sec ret%zz"])
def test_a_password_that_breaks_its_url_is_not_quoted(command, password):
    url = f"postgresql://me:{password}@127.0.0.1:{free_port()}/db"
    result = command("run", write_log("log.csv"), "--set", f"publish.postgres={url}")
    assert result.code == 2
    assert "percent-encoded" in result.err
    assert "sec" not in result.err
    assert "ret" not in result.err


@pytest.mark.long
def test_readers_never_fail_or_see_two_versions_in_50_publishes_and_rollbacks(
    command, publish_night, postgres, tmp_path
):
    setting, done, seen = f"publish.postgres={postgres}", PROCESSES.Event(), []
    publish_night(0, setting)

    def poll_postgres():
        sql = (
            "select array_agg(distinct version), count(*) from (select version from "
            "choicechain.current_arrivals union all select version from "
            "choicechain.current_transitions) as both_tables"
        )
        with psycopg.connect(postgres, autocommit=True) as connection:
            while not done.wait(0.02):
                try:
                    seen.append(connection.execute(sql).fetchone())
                except psycopg.Error as error:
                    seen.append(([str(error)], 0))

    results = PROCESSES.SimpleQueue()
    readers = [
        threading.Thread(target=poll_postgres),
        PROCESSES.Process(target=poll_files, args=(tmp_path / "w", done, results)),
    ]
    for reader in readers:
        reader.start()
    try:
        for number in range(1, 26):
            publish_night(number, setting)
            assert command("rollback", number, "-w", "w", "--set", setting).code == 0
    finally:
        done.set()
        for reader in readers:
            reader.join()

    assert all(len(versions) == 1 and rows == 6 + 25 for versions, rows in seen)
    assert readers[1].exitcode == 0
    for versions in ({row[0][0] for row in seen}, *results.get()):
        assert len(versions) > 10
    assert live_name("w") == folder_name(25)
