"""A workspace that release 0.1.0 made from four weeks of a simulated shelf log.

Three stores sell five fruits, with daily footfall and stock-outs. On a few days cherry or melon
sold and then ran out. The answers beside it are what that release printed.
"""

import json
import shutil
from pathlib import Path

import duckdb
import pytest

from choicechain.pipeline.driver import run_night
from tests.shops import ask, snapshot

HERE = Path(__file__).parent
ANSWERS = json.loads((HERE / "format-1-shelf.answers.json").read_text())
FOOTFALL = 48_564
STORED_ROWS = (
    "select day, segment, store, period, product, is_in_stock, units, footfall from shelf_rows "
    "where day <= '2026-03-29' order by all"
)


@pytest.fixture(autouse=True)
def _unpacked(command):
    shutil.unpack_archive(HERE / "format-1-shelf.tar.xz", "w", filter="data")


def assert_includes(found, released):
    """An answer may gain fields."""
    if isinstance(released, dict):
        for name, value in released.items():
            assert_includes(found[name], value)
    elif isinstance(released, list):
        for pair in zip(found, released, strict=True):
            assert_includes(*pair)
    else:
        assert found == pytest.approx(released, abs=1e-6)


def stored_rows():
    with duckdb.connect("w/warehouse.duckdb", read_only=True) as database:
        return database.execute(STORED_ROWS).fetchall()


@pytest.mark.parametrize("question", ANSWERS)
def test_its_version_answers_as_the_release_did(command, question):
    Path("revenues.csv").write_text(
        "product,revenue\napple,1\nbanana,0.5\ncherry,4\ngrape,3\nmelon,2\n"
    )
    answer = command(*question.split(), "-w", "w", "--format", "json")
    assert_includes(json.loads(answer.out), ANSWERS[question])


def test_it_opens_with_every_file_and_row(command):
    before = stored_rows()
    assert len(before) == 3 * 28 * 5
    ledger = command("ledger", "-w", "w").out.splitlines()[1:]
    assert [(line.split()[1], line.split()[5]) for line in ledger] == [("loaded", "105")] * 4
    assert json.loads(command("status", "-w", "w", "--json").out)["live_version"] == 1
    assert stored_rows() == before


def test_it_takes_another_night_without_its_log_files(command):
    first_version = snapshot("w/published/v000001")
    Path("monday.csv").write_text(
        "store,period,product,in_stock,units,visits\n"
        "market,2026-03-30,apple,12,192,800\n"
        "market,2026-03-30,banana,0,0,800\n"
        "market,2026-03-30,cherry,30,105,800\n"
        "market,2026-03-30,grape,8,88,800\n"
        "market,2026-03-30,melon,21,61,800\n"
    )
    night = run_night("w", ["monday.csv"])
    assert (night.outcome, night.version) == ("published", 2)
    assert ask("w", "select visits, first_day::text from metrics") == [
        (FOOTFALL + 800, "2026-03-02")
    ]
    assert snapshot("w/published/v000001") == first_version
    assert command("diff", "-w", "w").code == 0
    assert command("rollback", "-w", "w").code == 0
    assert ask("w", "select version, visits from metrics") == [(1, FOOTFALL)]


def test_its_stored_rows_alone_count_to_what_the_release_counted(command):
    counts = "select offered, chosen, visits from counts order by all"
    released = ask("w", counts)
    assert command("withdraw", 1, 2, 3, "-w", "w").code == 0
    assert command("restore", 1, 2, 3, "-w", "w").code == 0
    assert run_night("w", [], "solver.method=mnl").version == 2
    assert ask("w", counts) == released
