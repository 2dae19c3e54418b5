"""Whole nights from a bucket and from a query, beside the same logs on disk."""

import math
import os
import signal
from datetime import timedelta
from pathlib import Path

import duckdb
import polars as pl
import psycopg
import pytest
from prefect.client.orchestration import get_client

import choicechain as cc
from choicechain.modelling.simulation.tills import nightly_counts, receipt_lines
from choicechain.pipeline.driver import run_night
from choicechain.tasks.stages import mirror_files
from choicechain.warehouse.database import opened
from choicechain.warehouse.load.ingest import ingest
from choicechain.warehouse.window.aggregate import aggregate_loaded
from tests.buckets import ACCESS_KEY, CUT, SECRET_KEY
from tests.chains import trade
from tests.logs import settings
from tests.pipeline.nights_cut_short import PROCESSES
from tests.pipeline.write_steps import FINISHED, stop_with_environment
from tests.shops import all_tables, live_name, snapshot, visits, write_log

MNL = "solver.method=mnl"
QUERY = "input.queries=select * from log where {0} >= $first_day and {0} < $last_day + 1"
VISITS = "segment text, offered text, chosen text, visits int, visited_at date"


def insert(postgres, path, columns, table="log"):
    with psycopg.connect(postgres) as connection:
        connection.execute(f"create table if not exists {table} ({columns})")
        with connection.cursor().copy(f"copy {table} from stdin (format csv, header)") as copy:
            copy.write(Path(path).read_bytes())


def add_day(root, s3, postgres, day):
    path = write_log(root / f"drop/{day}.csv", visits(day, day=f"2026-03-{day:02d}"))
    s3.put(f"drop/{day}.csv", Path(path).read_bytes())
    insert(postgres, path, VISITS)


@pytest.mark.parametrize("layout", ["shelf", "receipts"])
def test_stores_logs_asked_for_night_by_night_are_what_their_files_are(postgres, folder, layout):
    """A version is made from the panel, so equal digests mean equal tables."""
    shelf, tables = trade().shelf_log(hourly=False), {}
    if layout == "shelf":
        tables["sales"] = shelf.filter(pl.col("units") > 0).select(
            "period", "store", "product", "units"
        )
        tables["stock"] = shelf.select("period", "store", "product", "in_stock")
    else:
        tables = {"sales": receipt_lines(trade(), 0, 2), "stock": nightly_counts(trade())}
    queries = {}
    for name, rows in tables.items():
        time = next(x for x in rows.columns if x in ("period", "sold_at", "counted_at"))
        rows.write_csv(path := folder.write("", f"drop/{name}.csv"))
        insert(postgres, path, ", ".join(f"{x} text" for x in rows.columns), name)
        queries[name] = f"select * from {name} where {time}::date between $first_day and $last_day"
    given = settings(postgres=postgres, queries=queries, reread_days=2)
    expected = cc.read_log(folder.root / "drop")
    for days_left in (3, 2, 1, 0):
        ingest(folder.workspace, [], given, expected.last_day - timedelta(days_left))
    with opened(folder.workspace, given.input) as (database, _):
        found = aggregate_loaded(database, given, None, by_store=True)
    assert found.panels["all"].digest == expected.panels["all"].digest


@pytest.mark.long
def test_after_a_kill_at_any_write_the_next_run_ends_as_a_clean_one_from_disk(
    s3, postgres, tmp_path
):
    home, logs = tmp_path / "w", [f"{s3.url}/web"]
    overrides = [MNL, f"input.postgres={postgres}", QUERY.format("visited_at")]

    def add_days(*days):
        for day in days:
            add_day(tmp_path, s3, postgres, day)
        web = write_log(tmp_path / f"drop/web/{day}.csv", visits(0, day=f"2026-02-{day}"))
        s3.upload(Path(web).parent, "web")
        run_night(tmp_path / "disk", [str(tmp_path / "drop")], MNL)

    def cut_short(step, fault):
        how = (s3.environment, step, fault, str(home), logs, overrides)
        child = PROCESSES.Process(target=stop_with_environment, args=how)
        child.start()
        child.join()
        return child.exitcode

    add_days(1, 11)
    run_night(home, logs, *overrides)
    add_days(12)
    expected = all_tables(tmp_path / "disk")
    assert cut_short(6, "kill") == -signal.SIGKILL
    assert cut_short(math.inf, "copy") == FINISHED
    assert all_tables(home) == expected
    # The copies are what a kill before each write leaves. Many differ only in scratch files.
    states = {_lasting(state): state for state in sorted((tmp_path / "states").iterdir())}
    assert len(states) > 4
    for state in states.values():
        run_night(state, logs, *overrides)
        assert all_tables(state) == expected


def _lasting(state):
    with duckdb.connect(state / "warehouse.duckdb", read_only=True) as database:
        names = [name for (name,) in database.execute("show tables").fetchall()]
        sizes = ", ".join(f"(select count(*) from {name})" for name in names)
        return database.execute(f"select {sizes}").fetchone(), live_name(state)


def test_fit_and_python_read_and_write_buckets(command, s3, postgres, tmp_path):
    add_day(tmp_path, s3, postgres, 1)
    products = s3.put("products.csv", "product,name\na,Assam\n")
    common = ("--set", MNL, "--set", f"input.products={products}")
    written = command("fit", f"{s3.url}/drop", "-o", f"{s3.url}/fit", *common)
    assert (written.code, f"Wrote the tables to {s3.url}/fit" in written.out) == (0, True)
    assert s3.relay.asked("PUT")[-1] == "fit/manifest.json"
    assert "Assam" in command("delist", "-w", f"{s3.url}/fit").out
    query = ("--set", f"input.postgres={postgres}", "--set", QUERY.format("visited_at"))
    assert command("fit", "-o", "out", "--set", MNL, *query).code == 0
    result = cc.fit(f"{s3.url}/drop/1.csv", "mnl")
    result.save(f"{s3.url}/saved")
    for place in ("out", f"{s3.url}/fit", f"{s3.url}/saved"):
        assert cc.load(place).arrivals == pytest.approx(result.model.arrivals)
    with pytest.raises(cc.InputError, match="holds other files"):
        result.save(f"{s3.url}/drop")
    assert "local disk" in command("run", "drop", "-w", f"{s3.url}/w").err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["drop", "out"]


def test_the_flow_catches_a_mirror_up_and_records_no_credential(
    flow_command, s3, postgres, webhook, tmp_path, monkeypatch
):
    monkeypatch.setattr(mirror_files, "retry_delay_seconds", 0)
    add_day(tmp_path, s3, postgres, 1)
    s3.put("web/1.csv", Path(write_log("2.csv", visits(2, day="2026-03-02"))).read_bytes())
    given = [MNL, f"alerts.webhook={webhook[0]}", f"publish.mirror={s3.url}/m"]
    given += [f"input.postgres={postgres} password=hunter2", QUERY.format("visited_at")]
    run = ["run", "-w", "w", *(word for setting in given for word in ("--set", setting))]

    s3.relay.meddle = lambda method, path: CUT if path.endswith("transitions.parquet") else None
    results = [flow_command(*run, f"{s3.url}/web")]
    assert (results[0].code, Path("CURRENT") in s3.contents("m")) == (3, False)
    alert = webhook[1].get_nowait()
    assert alert["problems"][0].startswith("The mirror was not updated")
    s3.relay.mend()
    results.append(flow_command(*run, f"{s3.url}/web"))
    assert results[1].code == 0
    assert s3.contents("m/v000001") == snapshot("w/published/v000001")
    assert (cc.load(f"{s3.url}/m").arrivals == cc.load("w").arrivals).all()

    # With a block to notify, other faults are left for the flow to meet.
    login = f"s3://{ACCESS_KEY}:{SECRET_KEY}@{s3.name}/web"
    for word in (login, f"--set=input.paths={login}", "--set=input.postgress=password=hunter2"):
        results.append(flow_command(*run, "--set", "alerts.block=slack-webhook/ops", word))
        assert (results[-1].code, "would be recorded" in results[-1].err) == (2, True)

    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all()
    with get_client(sync_client=True) as client:
        records = str([client.read_flow_runs(), client.read_task_runs(), client.read_logs()])
    assert f"{s3.url}/web" in records
    stored = [*snapshot("w").values(), *snapshot(os.environ["PREFECT_HOME"]).values()]
    for secret in (ACCESS_KEY, SECRET_KEY, "hunter2"):
        assert secret not in f"{results} {alert} {records}"
        assert not any(secret.encode() in content for content in stored)
