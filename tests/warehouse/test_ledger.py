import csv
import gzip
import os
import subprocess
import sys
from datetime import date
from pathlib import Path

import duckdb
import pytest
import typer

from choicechain import InputError
from choicechain.cli import logs as commands
from choicechain.support.errors import MachineError
from choicechain.warehouse import database
from choicechain.warehouse.ledger.withdrawal import read_ledger
from choicechain.warehouse.load import staging
from choicechain.warehouse.load.ingest import ingest
from tests.logs import NONE, Folder, settings

PLAIN = "offered,chosen\n"
DATED = "visited_at,offered,chosen\n"
KEYED = "visit_id,visited_at,offered,chosen\n"


def rows_of(report):
    return [
        (file.status, file.rows_read, file.rows_loaded, file.duplicates, file.rows_rejected)
        for file in report.files
    ]


def test_copies_add_nothing_growth_adds_its_rows_and_deleting_deletes_nothing(folder):
    first = PLAIN + "a|b,a\n" * 300
    log = folder.write(first)
    folder.ingest(log)
    assert rows_of(folder.ingest(log)) == [("unchanged", 0, 0, 0, 0)]
    folder.write(first + "a|b,b\n")
    rotated = folder.write(gzip.compress(first.encode()), "log.csv.1.gz")
    assert rows_of(folder.ingest(log, rotated)) == [
        ("loaded", 301, 1, 300, 0),
        ("copy", 300, 0, 300, 0),
    ]
    folder.ingest(folder.write(PLAIN + "a|b,a\n" * 250, "older.csv"))
    Path(log).unlink()
    (folder.root / "drop").mkdir()
    assert "no log files" in folder.ingest(str(folder.root / "drop")).warnings[0]
    assert folder.loaded() == {"a b > a": 300, "a b > b": 1}


def test_a_row_caught_half_written_is_read_again_when_the_file_grows(folder):
    folder.ingest(folder.write(PLAIN + "a|b,a\na|b,"))
    folder.ingest(folder.write(PLAIN + "a|b,a\na|b,b\n"))
    assert folder.loaded() == {"a b > a": 1, "a b > b": 1}


CORRECTIONS = {
    "later export": (
        KEYED + "1,2026-03-01,a|b,a\n2,2026-03-01,a|b,a\n",
        KEYED + "1,2026-03-01,b|a,\n2,2026-03-01,b|a,a\n2,2026-03-02,a|b,a\n",
        {"a b > a": 2, f"a b > {NONE}": 1},
    ),
    "updated_at": (
        "visit_id,offered,chosen,updated_at\n1,a|b,a,2026-03-01\n",
        "visit_id,offered,chosen,updated_at\n1,a|b,,2026-03-05\n",
        {f"a b > {NONE}": 1},
    ),
    "impressions": (
        "visit_id,product,purchased\n1,a,0\n1,b,0\n1,c,0\n",
        "visit_id,product,purchased\n1,a,0\n1,b,1\n",
        {"a b c > b": 1},
    ),
    "other impressions": (
        "visit_id,product,purchased,updated_at\n1,a,1,13/03/2026\n1,b,0,13/03/2026\n",
        "visit_id,product,purchased,updated_at\n1,a,0,14/03/2026\n1,c,0,14/03/2026\n",
        {f"a c > {NONE}": 1},
    ),
    "shelf": (
        "store,period,product,in_stock,units\n1,2026-03-01,a,1,5\n",
        "store,period,product,in_stock,units\n1,2026-03-01,a,1,3\n1,2026-03-02,a,1,1\n",
        {"a > a": 4},
    ),
}


@pytest.mark.parametrize("case", CORRECTIONS)
def test_a_correction_is_counted_and_settled_alike_in_either_order(tmp_path, case):
    *contents, expected = CORRECTIONS[case]
    for name, order in (("forward", contents), ("backward", contents[::-1])):
        folder = Folder(tmp_path / name)
        for number, content in enumerate(order):
            report = folder.ingest(folder.write(content, f"{number}.csv"))
        assert folder.loaded() == expected
        assert "1 correction" in report.warnings[0]


OVERWRITES = {
    "visits": KEYED + "1,2026-03-01,a|b,{product}\n",
    "impressions": "visit_id,product,purchased\n1,a,{is_a}\n1,b,{is_b}\n",
    "shelf": "period,product,in_stock,units\n2026-03-01,a,1,{units}\n",
    "receipts": "sold_at,product,units\n2026-03-01 09:00,a,{units}\n",
}
COUNTED = "counted_at,product,on_hand\n2026-03-01 21:00,a,9\n"


@pytest.mark.parametrize("layout", OVERWRITES)
def test_the_latest_content_of_a_path_wins_even_if_it_was_there_before(folder, layout):
    stock = [folder.write(COUNTED, "stock.csv")] if layout == "receipts" else []
    for product, units in (("a", 500), ("b", 5), ("a", 500)):
        cells = {"product": product, "is_a": product == "a", "is_b": product == "b"}
        folder.ingest(folder.write(OVERWRITES[layout].format(units=units, **cells)), *stock)
        is_shop = layout in ("shelf", "receipts")
        assert folder.loaded() == ({"a > a": units} if is_shop else {f"a b > {product}": 1})


def test_a_file_written_later_wins_though_it_is_loaded_first_and_the_other_is_touched(folder):
    old, new, more = (
        folder.write(OVERWRITES["shelf"].format(units=units), f"{units}.csv")
        for units in (500, 5, 7)
    )
    os.utime(old, (1e9, 1e9))
    os.utime(more, (1e9, 1e9))
    folder.ingest(new, old)
    os.utime(old)
    folder.ingest(old, more)
    assert folder.loaded() == {"a > a": 5}


def test_a_row_that_a_new_export_drops_is_gone_but_not_one_that_its_window_has_left(folder):
    def export(*hours):
        rows = "".join(f"2026-03-0{1 + x // 24} {x % 24}:00,a,1\n" for x in hours)
        report = folder.ingest(folder.write(f"sold_at,product,units\n{rows}"), stock)
        return folder.loaded()["a > a"], " ".join(report.warnings)

    stock = folder.write(COUNTED + "2026-03-02 21:00,a,9\n", "stock.csv")
    export(9, 10, 11, 33, 34, 35)
    assert export(10, 11, 33, 34, 35, 36) == (7, "")
    sold, warnings = export(11, 33, 35, 36)
    assert (sold, "1 correction" in warnings) == (6, True)
    assert export(37, 38) == (8, "")


def test_what_an_earlier_format_settled_is_settled_again(folder):
    for units in (500, 5):
        log = folder.write(OVERWRITES["shelf"].format(units=units))
        folder.ingest(log)
    with duckdb.connect(folder.workspace.database) as stored:
        stored.execute("update shelf_cells set units = 500; update ledger set written_at = null")
    folder.ingest(log)
    assert folder.loaded() == {"a > a": 5}


def test_keyless_files_of_one_day_are_added_with_a_warning(folder):
    folder.ingest(folder.write(DATED + "2026-03-01,a,a\n", "1.csv"))
    assert not folder.ingest(folder.write(DATED + "2026-03-02,a,a\n", "1.csv")).warnings
    report = folder.ingest(folder.write(DATED + "2026-03-01 10:00,a,a\n", "2.csv"))
    assert "both cover 2026-03-01" in report.warnings[0]
    assert folder.loaded() == {"a > a": 3}


@pytest.mark.parametrize(("choice", "kept"), [("append", 2), ("replace", 1)])
def test_an_overwritten_keyless_file_waits_for_a_decision(folder, choice, kept):
    first = DATED + "2026-03-01,a,a\n2026-03-02,a,a\n"
    folder.ingest(folder.write(first))
    log = folder.write(DATED + "2026-03-02,b,b\n")
    with pytest.raises(InputError, match=r"input\.on_overwrite"):
        folder.ingest(log)
    folder.ingest(log, on_overwrite=choice)
    assert folder.loaded() == {"a > a": kept, "b > b": 1}
    folder.ingest(folder.write(first), on_overwrite="replace")
    assert folder.loaded() == {"a > a": 2} | ({"b > b": 1} if choice == "append" else {})


def test_a_shortened_file_is_overwritten_but_a_rotated_one_is_not(folder):
    folder.ingest(folder.write(PLAIN + "a,a\nb,b\n"))
    log = folder.write(PLAIN + "a,a\n")
    folder.ingest(log, on_overwrite="replace")
    assert folder.loaded() == {"a > a": 1}
    rotated = str(Path(log).rename(log + ".1"))
    marked = folder.write((PLAIN + "a,a\n").encode("utf-8-sig"), "marked.csv")
    folder.ingest(folder.write(PLAIN + "c,c\n"), rotated, marked, on_overwrite="replace")
    assert folder.loaded() == {"a > a": 1, "c > c": 1}


def test_a_bad_file_holds_one_run_and_its_rows_are_kept(folder):
    folder.write(PLAIN + "a,a\n" * 199 + "a,=1+1\n", "drop/good.csv")
    folder.write(PLAIN + "b,b\nb,c\n", "drop/bad.csv")
    drop = str(folder.root / "drop")
    report = folder.ingest(drop)
    assert report.is_held
    assert rows_of(report) == [("refused", 2, 0, 0, 2), ("loaded", 200, 199, 0, 1)]
    kept = [
        row
        for path in sorted(folder.workspace.rejects.iterdir())
        for row in csv.DictReader(path.read_text().splitlines())
    ]
    assert [(row["line"], row["cells"]) for row in kept] == [
        ("3", '["b","c"]'),
        ("201", '["a","=1+1"]'),
    ]
    again = folder.ingest(drop)
    assert not again.is_held
    assert "still refused" in again.warnings[0]
    folder.ingest(drop, max_rejected=0.5)
    assert folder.loaded() == {"a > a": 199, "b > b": 1}


def test_a_file_is_read_again_when_its_meaning_changes(folder):
    log = folder.write("offered,chosen,n\na,a,5\n")
    folder.ingest(log)
    folder.ingest(log, input__columns__visits="n")
    assert folder.loaded() == {"a > a": 5}


def test_a_withdrawn_file_stays_out_until_it_is_restored(folder, capsys):
    right = folder.write(KEYED + "1,2026-03-01,a|b,a\n", "right.csv")
    wrong = folder.write(KEYED + "1,2026-03-01,a|b,b\n2,2026-03-02,a|b,b\n", "wrong.csv")
    folder.ingest(right, wrong)
    commands.withdraw([wrong], folder.workspace.root)
    folder.ingest(right, wrong, folder.write(Path(wrong).read_bytes(), "renamed.csv"))
    assert folder.loaded() == {"a b > a": 1}
    with pytest.raises(InputError, match="is withdrawn"):
        commands.withdraw([wrong], folder.workspace.root)
    Path(wrong).unlink()
    commands.restore(["2"], folder.workspace.root)
    assert folder.loaded() == {"a b > b": 2}
    capsys.readouterr()
    commands.ledger(folder.workspace.root)
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[1] for line in lines] == ["status", "loaded", "loaded", "copy"]


def test_counts_prints_what_it_could_read_and_exits_3_for_the_rest(folder, capsys):
    good = folder.write('offered\tchosen\nb|a\t\n["a|b"]\ta|b\n')
    with pytest.raises(typer.Exit) as stop:
        commands.counts([good, folder.write("x,y\n1,2\n", "bad.csv")])
    assert stop.value.exit_code == 3
    assert capsys.readouterr().out.splitlines() == [
        "segment,offered,chosen,visits",
        'all,"[""a|b""]",a|b,1',
        f"all,a|b,{NONE},1",
    ]


def test_bad_input_leaves_the_workspace_as_it_was(folder):
    bad = folder.write(PLAIN + "a,b\n", "bad.csv")
    with pytest.raises(InputError):
        folder.ingest(bad)
    assert not folder.workspace.root.exists()
    folder.ingest(folder.write(DATED + "2026-03-01,a,a\n"))
    before = folder.snapshot()
    with pytest.raises(InputError):
        folder.ingest(bad)
    with pytest.raises(InputError, match="no dates"):
        folder.ingest(folder.write(PLAIN + "a,a\n", "undated.csv"), window__days=7)
    assert folder.snapshot() == before
    later = folder.write(DATED + "2026-03-02,b,b\n", "later.csv")
    with pytest.raises(InputError, match="no visits in the window"):
        ingest(folder.workspace, [later], settings(), date(2020, 1, 1))
    assert (folder.loaded(), len(read_ledger(folder.workspace))) == ({"a > a": 1}, 1)


def test_a_file_that_changes_while_it_is_read_is_left_for_the_next_run(folder, monkeypatch):
    log, store = folder.write(KEYED + "1,2026-03-01,a,a\n"), staging.Stage.store_rows

    def grow_then_store(*arguments):
        folder.write(KEYED + "1,2026-03-01,a,a\n2,2026-03-01,a,a\n")
        return store(*arguments)

    monkeypatch.setattr(staging.Stage, "store_rows", grow_then_store)
    with pytest.raises(MachineError, match="changed while"):
        folder.ingest(log)


KILLED = """
import os, re, shutil, sys, duckdb
from pathlib import Path
from tests.logs import Folder
root = Path(sys.argv[1])
execute, commit, step = duckdb.DuckDBPyConnection.execute, duckdb.DuckDBPyConnection.commit, 0

def copy_as_a_kill_would_leave_it():
    global step
    step += 1
    shutil.copytree(root / "workspace", root / f"killed-{step}" / "workspace", symlinks=True)

def watched_execute(database, sql, *parameters):
    result = execute(database, sql, *parameters)
    if re.search(r"^(insert into (visit_|load_|rejected|daily_choices)|copy )", sql, re.M):
        copy_as_a_kill_would_leave_it()
    return result

duckdb.DuckDBPyConnection.execute = watched_execute
duckdb.DuckDBPyConnection.commit = lambda db: (commit(db), copy_as_a_kill_would_leave_it())
Folder(root).ingest(sys.argv[2], max_rejected=0.5)
"""


def test_the_run_after_an_interrupted_one_ends_as_if_nothing_had_happened(folder):
    first = KEYED + "1,2026-03-01,a|b,a\n"
    folder.ingest(folder.write(first))
    log = folder.write(first + "2,2026-03-01,a|b,b\n3,2026-03-01,a|b,c\n")
    command = [sys.executable, "-c", KILLED, str(folder.root), log]
    subprocess.run(command, check=True, env=os.environ | {"PYTHONPATH": "."}, timeout=120)
    states = [Folder(root) for root in folder.root.glob("killed-*")]
    assert len(states) >= 6
    for state in states:
        state.ingest(log, max_rejected=0.5)
        assert state.loaded() == {"a b > a": 1, "a b > b": 1}
        assert sorted(path.name for path in state.snapshot()) == [
            "000002-log.csv",
            "warehouse.duckdb",
        ]


def test_an_older_format_is_migrated_and_a_newer_one_refused_by_name(folder, monkeypatch):
    folder.ingest(folder.write(PLAIN + "a,a\n"))
    known, query = database.migrations(), database.query
    with monkeypatch.context() as newer:
        newer.setattr(database, "migrations", lambda: [*known, "9999_later"])
        newer.setattr(
            database,
            "query",
            lambda name: "create table t (i int)" if "9999" in name else query(name),
        )
        assert folder.loaded() == {"a > a": 1}
    with duckdb.connect(folder.workspace.database) as stored:
        assert stored.execute("select count(*) from t").fetchall() == [(0,)]
    with pytest.raises(InputError, match=f'format {len(known) + 1} \\("9999_later"\\)'):
        folder.loaded()


def test_a_file_is_read_again_in_the_encoding_that_its_warning_asked_for(folder):
    log = folder.write("offered,chosen\n茶|a,茶\n".encode("shift_jis"))
    assert "input.encoding" in folder.ingest(log).warnings[0]
    assert "read again" in folder.ingest(log, encoding="shift_jis").warnings[0]
    assert folder.loaded() == {"a 茶 > 茶": 1}
