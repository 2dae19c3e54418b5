import json
import shutil
from datetime import date
from pathlib import Path

import duckdb
import polars as pl
import pytest

import choicechain as cc
from choicechain.modelling.model import MarkovChainModel
from choicechain.modelling.tables import TABLES
from choicechain.pipeline.driver import run_night
from choicechain.support.locking import locked
from choicechain.support.workspace import Workspace
from choicechain.warehouse.database import fetch
from tests.shops import SHOP, ask, largest_error, live_name, visits, write_log


def tamper(path, content=b"changed"):
    path = Path(path)
    path.chmod(0o644)
    path.write_bytes(content)


def test_a_rollback_is_not_undone_by_a_rerun_but_is_by_new_data(
    command, first_nights, publish_night
):
    first_nights(3)
    assert command("rollback", "-w", "w").out == "Version 2 is live.\n"
    assert command("rollback", "v000001", "-w", "w").code == 0
    assert publish_night(2).outcome == "up_to_date"
    assert ask("w", "select distinct version from arrivals") == [(1,)]
    assert largest_error(cc.load("w"), cc.load("w/published/v000001")) == 0
    assert largest_error(cc.load("w"), cc.load("w", version=3)) > 0
    listing = json.loads(command("versions", "-w", "w", "--json").out)
    assert [(row["version"], row["is_live"]) for row in listing] == [
        (1, True),
        (2, False),
        (3, False),
    ]
    assert "v000001  live" in command("versions", "-w", "w").out

    assert (publish_night(3).version, live_name("w")) == (4, "v000004")
    assert command("rollback", 9, "-w", "w").code == 2


def past_night(day, *overrides):
    as_of = date(2026, 1, day)
    return run_night("w", [], "solver.method=mnl", *overrides, as_of=as_of, only_forward=True)


def test_rollback_and_retention_are_not_misled_by_backfilled_nights(command, publish_night):
    for number in (0, 1, 2):
        run_night("w", [write_log(f"{number}.csv", visits(number, day=f"2026-01-0{number + 1}"))])
    assert (past_night(1).version, publish_night(3).version) == (4, 5)
    assert command("rollback", "-w", "w").out == "Version 3 is live.\n"
    assert publish_night(4).version == 6
    assert command("rollback", "-w", "w").out == "Version 3 is live.\n"

    assert past_night(2, "publish.keep_versions=2").version == 7
    assert ask("w", "select list(version) from versions") == [([3, 5, 6, 7],)]
    for number in (6, 7):
        command("rollback", number, "-w", "w")
    assert (publish_night(4).outcome, live_name("w")) == ("up_to_date", "v000007")


def test_a_mistyped_year_does_not_freeze_the_live_version(command, publish_night):
    run_night("w", [write_log("typo.csv", visits(day="2026-01-01"), visits(1, day="2062-01-01"))])
    assert (past_night(1).version, live_name("w")) == (2, "v000002")


def test_a_held_segment_outlives_damage_to_the_live_version(command, publish_night):
    publish_night(0, segment="south")
    publish_night(1, segment="north")
    tamper("w/published/v000002/counts.parquet")
    publish_night(9, "feed.gates=feed_fresh", segment="north")
    assert ask("w", "select segment, fitted_version from metrics") == [("north", 3), ("south", 1)]


def test_other_settings_publish_but_another_schedule_does_not(first_nights, publish_night):
    first_nights(1)
    assert publish_night(0, "schedule.cron=0 3 * * *", "compute.workers=1").outcome == "up_to_date"
    assert publish_night(0, "solver.method=likelihood").version == 2


def test_retention_keeps_the_newest_and_the_live_version(command, first_nights, publish_night):
    first_nights(4)
    assert len(ask("w", "from versions")) == 4
    command("rollback", 1, "-w", "w")
    publish_night(3, "publish.keep_versions=2")
    assert [path.name for path in sorted(Path("w/published").glob("v*"))] == [
        "v000001",
        "v000003",
        "v000004",
    ]
    assert ask("w", "select version from versions") == [(1,), (3,), (4,)]


def test_a_file_that_fails_its_checksum_is_refused_and_published_anew(
    command, first_nights, publish_night
):
    first_nights(2)
    older = Path("w/published/v000001/transitions.parquet")
    tamper("w/published/v000002/transitions.parquet", older.read_bytes())
    with pytest.raises(cc.InputError, match="fails its checksum"):
        cc.load("w")
    assert "fails its checksum" in command("rollback", 2, "-w", "w").err
    mended = publish_night(1)
    assert (mended.version, live_name("w")) == (3, "v000003")
    assert sum("v000002/transitions.parquet fails" in line for line in mended.warnings) == 1


@pytest.mark.parametrize("name", ["report.html", "checks.parquet"])
def test_damage_neither_undoes_a_rollback_nor_hides_behind_it(
    command, first_nights, publish_night, name
):
    first_nights(2)
    command("rollback", "-w", "w")
    tamper(f"w/published/v000002/{name}")
    assert (publish_night(1).outcome, live_name("w")) == ("up_to_date", "v000001")

    tamper("w/published/v000001/transitions.parquet")
    (problem,) = publish_night(1).problems
    assert "v000001/transitions.parquet fails its checksum" in problem
    assert live_name("w") == "v000001"


@pytest.mark.parametrize("place", [0, 13_000])
def test_a_damaged_warehouse_is_named_and_can_be_loaded_anew(
    command, first_nights, publish_night, place
):
    first_nights(1)
    database = Path("w/warehouse.duckdb")
    database.write_bytes(database.read_bytes()[:place].ljust(database.stat().st_size, b"x"))
    with pytest.raises(cc.InputError, match="is damaged"):
        publish_night(0)
    database.unlink()
    assert publish_night(0).outcome == "up_to_date"


def test_status_sees_a_first_run_that_has_stored_nothing_yet(command):
    with locked(Workspace(Path("w"))):
        assert json.loads(command("status", "-w", "w", "--json").out)["is_running"]


def test_a_lost_or_changed_current_database_is_rebuilt(command, first_nights, publish_night):
    first_nights(1)
    rows, path = ask("w", "from arrivals"), Path("w/published/current.duckdb")
    for damage in (path.unlink, lambda: tamper(path)):
        damage()
        assert publish_night(0).outcome == "up_to_date"
        assert ask("w", "from arrivals") == rows


def test_current_database_is_in_a_format_that_old_duckdbs_open(command, first_nights):
    first_nights(1)
    storage_version = Path("w/published/current.duckdb").read_bytes()[12:20]
    assert int.from_bytes(storage_version, "little") == 64


def test_newer_formats_are_refused_by_name(command, first_nights, publish_night):
    first_nights(1)
    path = Path("w/published/v000001/manifest.json")
    original = path.read_bytes()
    tamper(path, json.dumps(json.loads(original) | {"format_version": 99}).encode())
    for attempt in (lambda: cc.load("w"), lambda: publish_night(1)):
        with pytest.raises(cc.InputError, match="format version 99"):
            attempt()
    tamper(path, original)
    with duckdb.connect("w/warehouse.duckdb") as database:
        database.execute("insert into migrations values (99, 'from the future')")
    with pytest.raises(cc.InputError, match="format 99"):
        publish_night(1)


def test_a_stored_format_1_workspace_opens_whole_and_takes_another_night(command):
    shutil.unpack_archive(Path(__file__).parent / "format-1.tar.xz", "w", filter="data")
    assert largest_error(cc.load("w"), SHOP) < 0.03
    assert command("predict", "-w", "w", "a", "b").code == 0
    assert command("rollback", 1, "-w", "w").code == 0

    log = write_log("3.csv", visits(3, 1000, day="2026-03-03"))
    assert run_night("w", [log]).version == 2
    assert ask("w", "select visits, first_day::text from metrics") == [(10_001_000, "2026-03-01")]
    assert command("diff", "-w", "w").code == 0


def test_diff_tells_a_real_change_from_noise(command):
    moved = SHOP.transitions.copy()
    moved[3] = 0.6 * moved[3] + 0.4 * (moved[3] == moved[3, 1])
    shops = [SHOP, SHOP, MarkovChainModel(SHOP.products, SHOP.arrivals, moved)]
    for day, shop in enumerate(shops, start=1):
        log = write_log(f"{day}.csv", visits(day, 10**7, shop=shop, day=f"2026-03-0{day}"))
        run_night("w", [log], "window.days=1")

    noise = json.loads(command("diff", 1, 2, "-w", "w", "--json").out)
    assert sum(row["is_beyond_error"] for row in noise) <= 4
    change = json.loads(command("diff", "-w", "w", "--json").out)[0]
    assert (change["from_product"], change["to_product"], change["is_beyond_error"]) == (
        "c",
        "a",
        True,
    )
    assert change["change"] == pytest.approx(moved[3, 1] - SHOP.transitions[3, 1], abs=0.03)
    assert command("diff", "-w", "w").out.splitlines()[3].split()[:2] == ["c", "a"]


def test_a_workspace_may_have_any_name_that_duckdb_can_open(tmp_path):
    log = write_log(tmp_path / "log.csv")
    # As a pattern the second name matches the first, and its parent reads as a partition.
    for name, method in (("it's 1 é", "linear"), ("it's [1] *é", "mnl")):
        home = tmp_path / "version=7" / name
        run_night(home, [log], f"solver.method={method}")
        assert cc.load(home).products == SHOP.products
        assert ask(home, "select version, method from metrics") == [(1, method)]
    for name in ("why?", "back\\slash"):
        with pytest.raises(cc.InputError, match="Choose another"):
            run_night(tmp_path / name, [])


def test_current_database_has_the_rows_and_types_of_the_parquet_files(command, first_nights):
    first_nights(1)
    with duckdb.connect("w/published/current.duckdb", read_only=True) as database:
        for name, table in TABLES.items():
            rows = fetch(database, f"from {name}")
            assert rows.schema == table.schema
            assert rows.equals(pl.read_parquet(f"w/published/v000001/{name}.parquet"))
