"""`choicechain run`, through Prefect and Great Expectations."""

import hashlib
import json
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest
from prefect import get_client

import choicechain as cc
from choicechain.modelling.model_file import read_model_file
from choicechain.modelling.tables import TABLES
from choicechain.settings.schema import Settings
from choicechain.support.locking import locked
from choicechain.support.workspace import Workspace
from choicechain.warehouse.load.ingest import ingest
from tests.shops import DESIGN, ask, largest_error, live_name, snapshot, table, visits, write_log

REQUIRED = ("--set", "coverage.require_design=true")
LINEAR = ("--set", "solver.method=linear")


def test_design_then_simulate_then_linear_publishes_the_truth(flow_command):
    assert flow_command("design", "--products", "6", "-o", "design.csv").code == 0
    simulate = ("simulate", "design.csv", "--visits", 10**8, "--truth", "truth.json")
    assert flow_command(*simulate, "-o", "log.csv").code == 0
    result = flow_command("run", "log.csv", "-w", "w", *LINEAR, *REQUIRED)

    assert result.code == 0
    assert "covers 25 of the identifying design's 25" in result.err
    stages = [line.split()[0] for line in result.err.splitlines()]
    assert stages == ["ingest", "aggregate", "validate", "solve", "audit", "publish"]
    assert largest_error(cc.load("w"), read_model_file(Path("truth.json"))) < 0.02
    assert table("w", "coverage").select(pl.col("is_required", "is_met").sum()).row(0) == (25, 25)
    assert table("w", "metrics")["min_rank"].item() == 6

    folder = Path("w/published/v000001")
    manifest = json.loads((folder / "manifest.json").read_text())
    assert manifest["format_version"] == 3
    assert manifest["files"] == {
        path.name: hashlib.sha256(path.read_bytes()).hexdigest()
        for path in folder.iterdir()
        if path.name != "manifest.json"
    }
    for name, definition in TABLES.items():
        assert table("w", name).schema == definition.schema
        assert ask("w", f"from {name}") == table("w", name).rows()
    with get_client(sync_client=True) as client:
        keys = {artifact.key for artifact in client.read_artifacts()}
    assert keys >= {"choicechain-coverage", "choicechain-checks", "choicechain-published"}


def test_a_rerun_on_real_bookings_publishes_nothing_and_ignores_readers(flow_command, datasets):
    log = datasets / "hotel/hotel1-train.csv"
    first = flow_command("run", log, "-w", "w")
    assert first.code == 0
    assert "lost sales are marked as not identified" in first.err
    sums = ask(
        "w", "select sum(probability), min(probability) from transitions group by from_product"
    )
    assert len(sums) == 10
    assert all(total == pytest.approx(1) and least >= 0 for total, least in sums)

    hold = "import duckdb; db = duckdb.connect('w/published/current.duckdb'); input('open\\n')"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold], **pipes) as reader:
        reader.stdout.readline()
        again = flow_command("run", log, "-w", "w")
        assert (again.code, live_name("w")) == (0, "v000001")
        assert "Already up to date" in again.out
        assert flow_command("run", datasets / "hotel/hotel1-test.csv", "-w", "w").code == 0
        reader.communicate(b"\n")
    assert ask("w", "select version, is_live from versions") == [(1, False), (2, True)]


@pytest.mark.parametrize(
    ("file", "expected"),
    [
        ("hotel/hotel3-train.csv", (5070, 8, 25, True)),
        ("hotel/hotel5-train.csv", (1000, 6, 16, True)),
        ("commute/sf-work.csv", (5029, 6, 12, False)),
    ],
)
def test_real_logs_publish_with_the_counts_of_their_sources(flow_command, datasets, file, expected):
    assert flow_command("run", datasets / file, "-w", "w").code == 0
    metrics = table("w", "metrics")
    assert metrics.select("visits", "products", "assortments", "has_no_purchase").row(0) == expected
    assert not metrics["is_lost_sales_identified"].item()
    assert not table("w", "transitions").filter(to_product="__none__")["is_identified"].any()


def test_a_hole_in_a_required_design_is_named_and_nothing_is_published(flow_command):
    holes = [("a", "c", "d"), ("b", "d", "e")]
    write_log("log.csv", visits(offered=[each for each in DESIGN if each not in holes]))
    result = flow_command("run", "log.csv", "-w", "w", *REQUIRED)

    assert result.code == 3
    assert "2 of the design's 16 assortments are missing.\n  a|c|d\n  b|d|e\n" in result.err
    assert pl.read_csv("w/held/missing-assortments.csv")["offered"].to_list() == ["a|c|d", "b|d|e"]
    assert Path("w/held/report.html").exists()
    assert not Path("w/published").exists()

    write_log("more.csv", visits(offered=holes))
    assert flow_command("run", "more.csv", "-w", "w", *REQUIRED).code == 0
    assert not Path("w/held").exists()


def test_one_broken_segment_does_not_stop_the_other_and_stays_held(flow_command):
    write_log("log.csv", visits(segment="north"), visits(segment="south", offered=DESIGN[:-1]))
    for _ in range(2):
        result = flow_command("run", "log.csv", "-w", "w", *REQUIRED)
        assert (result.code, live_name("w")) == (3, "v000001")
        assert 'Segment "south" is held back' in result.err
    assert set(table("w", "transitions")["segment"]) == {"north"}
    missing = (
        table("w", "coverage").filter(~pl.col("is_met")).select("segment", "offered", "visits")
    )
    assert missing.rows() == [("south", list(DESIGN[-1]), 0)]


BAD_LOGS = {
    "": "empty",
    "offered,chosen\n": "but for its header",
    "offered,visits\na|b,1\n": "chosen",
    "offered,chosen\na|b,c\n": "not offered",
    "offered,chosen,visits\na|b,a,-3\n": "negative",
}


def test_bad_input_gets_one_message_and_changes_nothing(flow_command):
    write_log("good.csv")
    assert flow_command("run", "good.csv", "-w", "w", "--set", "solver.method=mnl").code == 0
    before = snapshot("w", but=["last-run.json"])
    cases = [(["gone.csv"], "no such file"), (["--set", "solver.metod=x"], '"solver.method"')]
    for number, (content, cause) in enumerate(BAD_LOGS.items()):
        Path(f"bad{number}.csv").write_text(content)
        cases.append(([f"bad{number}.csv"], cause))
    for arguments, cause in cases:
        for workspace in ("w", "new/w"):
            result = flow_command("run", *arguments, "-w", workspace)
            assert (result.code, result.out) == (2, "")
            assert result.err.startswith("error: ")
            assert cause in result.err
        assert snapshot("w", but=["last-run.json"]) == before
        assert not Path("new").exists()
    assert json.loads(flow_command("status", "-w", "w", "--json").out)["last_outcome"] == "failed"


def test_a_bad_file_among_good_ones_exits_3_once(flow_command):
    write_log("drop/good.csv")
    Path("drop/bad.csv").write_text("offered,chosen\na|b,c\n")
    first, second = (flow_command("run", "drop", "-w", "w") for _ in range(2))
    assert (first.code, second.code, live_name("w")) == (3, 0, "v000001")
    assert first.err.count("bad.csv:") == second.err.count("bad.csv:") == 1


def test_a_refusal_is_still_announced_if_the_run_that_met_it_was_stopped(flow_command):
    write_log("drop/good.csv")
    Path("drop/bad.csv").write_text("offered,chosen\na|b,c\n")
    home = Workspace(Path("w"))
    with pytest.raises(KeyboardInterrupt), locked(home):
        ingest(home, ["drop"], Settings())
        raise KeyboardInterrupt
    assert "Last run: interrupted" in flow_command("status", "-w", "w").out
    assert flow_command("run", "drop", "-w", "w").code == 3


def test_a_passing_fault_is_retried_without_publishing_twice(flow_command, monkeypatch):
    from choicechain.tasks.stages import publish
    from choicechain.versions import publisher

    faults, move = [OSError(5, "Input/output error")], publisher.move

    def flaky_move(source, target):
        if target.name == "CURRENT" and faults:
            raise faults.pop()
        move(source, target)

    monkeypatch.setattr(publisher, "move", flaky_move)
    monkeypatch.setattr(publish, "retry_delay_seconds", 0)
    result = flow_command("run", write_log("log.csv"), "-w", "w")
    assert (result.code, faults) == (0, [])
    assert "will be tried again" in result.err
    assert ask("w", "select version, is_live from versions") == [(1, True)]


@pytest.mark.long
def test_the_demo_starts_its_own_server_and_prints_no_chatter(tmp_path):
    environment = {"PREFECT_HOME": str(tmp_path / "prefect"), "CHOICECHAIN_SOLVER__METHOD": "mnl"}
    demo = [sys.executable, "-m", "choicechain", "demo"]
    result = subprocess.run(demo, cwd=tmp_path, env=environment, capture_output=True, text=True)

    assert result.returncode == 0, result.stderr
    stages = [line.split()[0] for line in result.stderr.splitlines()]
    assert stages == ["starting", "ingest", "aggregate", "validate", "solve", "audit", "publish"]
    assert "25 of the design's 25" in result.stdout
    assert "report.html" in result.stdout
    found = cc.load(tmp_path / "demo")
    coffee, espresso = (found.products.index(name) + 1 for name in ("coffee", "espresso"))
    assert found.transitions[espresso, coffee] == pytest.approx(0.55, abs=0.03)
