"""Whole nights from a bucket and from a query, beside the same logs on disk."""

import os
import shutil
import signal
from pathlib import Path

import polars as pl
import psycopg
import pytest
from prefect.client.orchestration import get_client

import choicechain as cc
from choicechain.pipeline.driver import run_night
from choicechain.tasks.stages import mirror_files
from tests.buckets import ACCESS_KEY, CUT, SECRET_KEY
from tests.chains import trade
from tests.pipeline.nights_cut_short import PROCESSES
from tests.pipeline.write_steps import FINISHED, stop_with_environment
from tests.shops import all_tables, snapshot, visits, write_log

MNL = "solver.method=mnl"
QUERY = "input.queries=select * from log where {0} >= $first_day and {0} < $last_day + 1"
VISITS = "segment text, offered text, chosen text, visits int, visited_at date"


def insert(postgres, path, columns):
    with psycopg.connect(postgres) as connection:
        connection.execute(f"create table if not exists log ({columns})")
        with connection.cursor().copy("copy log from stdin (format csv, header)") as copy:
            copy.write(Path(path).read_bytes())


def add_day(root, s3, postgres, day):
    path = write_log(root / f"drop/{day}.csv", visits(day, day=f"2026-03-{day:02d}"))
    s3.put(f"drop/{day}.csv", Path(path).read_bytes())
    insert(postgres, path, VISITS)


def test_stores_logs_from_a_bucket_or_a_query_publish_what_the_files_do(s3, postgres, tmp_path):
    rows, pooled = trade().shelf_log(hourly=False), (MNL, "solver.effects=none")
    kinds = {pl.String: "text", pl.Date: "date", pl.Boolean: "boolean"}
    columns = ", ".join(
        f"{x} {kinds.get(type(kind), 'numeric')}" for x, kind in rows.schema.items()
    )
    query = (f"input.postgres={postgres}", QUERY.format("period::date"))
    is_early = pl.col("period").rank("dense") <= 20
    (tmp_path / "drop").mkdir()
    for name, part in (("1.csv", rows.filter(is_early)), ("2.csv", rows.filter(~is_early))):
        part.write_csv(tmp_path / "drop" / name)
        insert(postgres, tmp_path / "drop" / name, columns)
        run_night(tmp_path / "disk", [str(tmp_path / "drop")], *pooled)
        run_night(tmp_path / "bucket", [s3.upload(tmp_path / "drop", "drop")], *pooled)
        run_night(tmp_path / "query", [], *query, *pooled)
        expected = all_tables(tmp_path / "disk")
        assert all_tables(tmp_path / "bucket") == all_tables(tmp_path / "query") == expected
    assert expected["transitions"][0][0] == 2
    # Store by store, they agree if what a fit would be made from does.
    given = {"input.postgres": postgres, "input.queries": "select * from log"}
    logs = [cc.read_log(None, settings=given), cc.read_log(tmp_path / "drop")]
    assert len({log.panels["all"].digest for log in logs}) == 1


@pytest.mark.parametrize(("source", "steps"), [("bucket", (3, 9)), ("query", (4, 12, 20))])
def test_after_a_kill_the_next_run_ends_as_a_clean_one_from_disk(
    s3, postgres, tmp_path, source, steps
):
    logs = [f"{s3.url}/drop"] if source == "bucket" else []
    query = [f"input.postgres={postgres}", QUERY.format("visited_at")]
    overrides, home = [MNL, *([] if logs else query)], tmp_path / "w"
    for days in ((1, 11), (12,)):
        if home.exists():
            shutil.copytree(home, tmp_path / "before")
        for day in days:
            add_day(tmp_path, s3, postgres, day)
        run_night(tmp_path / "disk", [str(tmp_path / "drop")], MNL)
        run_night(home, logs, *overrides)
    expected = all_tables(tmp_path / "disk")
    assert all_tables(home) == expected
    for step in range(1, 1000) if os.environ.get("KILL_AT_EVERY_WRITE") else steps:
        shutil.rmtree(home)
        shutil.copytree(tmp_path / "before", home)
        how = (s3.environment, step, "kill", str(home), logs, overrides)
        child = PROCESSES.Process(target=stop_with_environment, args=how)
        child.start()
        child.join()
        if child.exitcode == FINISHED and step > max(steps):
            break
        assert child.exitcode == -signal.SIGKILL
        run_night(home, logs, *overrides)
        assert all_tables(home) == expected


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
    settings = [MNL, f"alerts.webhook={webhook[0]}", f"publish.mirror={s3.url}/m"]
    settings += [f"input.postgres={postgres} password=hunter2", QUERY.format("visited_at")]
    run = ["run", "-w", "w", *(word for setting in settings for word in ("--set", setting))]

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
    for given in (login, f"--set=input.paths={login}", "--set=input.postgress=password=hunter2"):
        results.append(flow_command(*run, "--set", "alerts.block=slack-webhook/ops", given))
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
